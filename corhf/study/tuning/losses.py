"""What a candidate is ranked by: a loss for each cycle, against the truth or the observations."""

import math

import numpy as np

from corhf.config.parts import TunedScore, Tuning
from corhf.cycling.filtering import Filtering
from corhf.cycling.loop import Batch, Cycle
from corhf.cycling.recording.observables import ObservableRecorder
from corhf.cycling.truth import read_states
from corhf.errors import InputError
from corhf.maths.jit import Array
from corhf.maths.likelihood import IMPOSSIBLE


def tuned_score(tuning: Tuning, has_truth: bool) -> TunedScore:
    if tuning.score == "rmse_analysis" and not has_truth:
        raise InputError("rmse_analysis needs a truth. Choose log_likelihood or observed_crps.")
    return tuning.score or ("rmse_analysis" if has_truth else "log_likelihood")


class Losses:
    """One score's losses. Less is better, and they add up over the cycles."""

    def __init__(self, run: Filtering, score: TunedScore) -> None:
        self.run, self.score, problem = run, score, run.problem
        self._recorder = ObservableRecorder(problem, run.contender.members)
        missing = problem.coupling.missing
        self._known = slice(None) if missing is None else ~missing
        if score == "rmse_analysis":
            assert run.truth is not None
            whole = slice(0, len(problem.schedule.times))
            self._truth = read_states(run.truth, problem.coupling.groups, whole)

    def __call__(
        self, trajectory: int, number: int, batch: Batch, done: Cycle
    ) -> tuple[float, int]:
        """The sum of one cycle's losses, and how many there are."""
        if (done := self.run.bare(done)).state.members is None:
            return math.inf, 1
        if self.score == "rmse_analysis":
            members = self.run.problem.coupling.vectors(done.state.members)
            mean = np.add.reduce(members, axis=1) / members.shape[1]
            error = (mean - self._truth[number])[self._known]
            return float(error @ error) / len(error), 1
        losses = self._of_rows(self._recorder.of_cycle(trajectory, number, batch, done))
        return float(np.nansum(losses)), int(np.count_nonzero(~np.isnan(losses)))

    def _of_rows(self, found: dict[str, Array]) -> Array:
        if "error_mean" not in found:
            return np.empty(0)
        if self.score == "log_likelihood":  # One impossible value must not end a candidate.
            return -np.maximum(found["observed_forecast_log_likelihood"], IMPOSSIBLE)
        if self.score == "observed_crps":
            return found["observed_forecast_crps"]
        error = found["observable_forecast_mean"] + found["error_mean"] - found["observed"]
        return np.where(found["censored"] == 0, error**2, np.nan)

    def as_score(self, mean: float) -> float:
        """From the mean of some losses."""
        return {"log_likelihood": -mean, "observed_crps": mean}.get(self.score, abs(mean) ** 0.5)
