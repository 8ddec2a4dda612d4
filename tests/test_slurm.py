"""A study on a real SLURM of one node. It needs root and the packages that .ci/run installs."""

import subprocess
import tempfile
import time
from pathlib import Path

import pytest
from commands import CORHF, assert_same_results, succeed, write_study

pytestmark = pytest.mark.slurm

SCRIPTS = Path(__file__).parent / "slurm"
WITHOUT_ACCOUNTING = ["--slurm-status-command", "squeue", "--slurm-no-account"]
IMPATIENT = ["--slurm-init-seconds-before-status-checks=2", "--seconds-between-status-checks=2"]

# The first job to get half-way stops there, so that the test can cancel it however fast it runs.
MODEL = """
import os, time
from corhf.models import MODELS
from corhf.registry import load

class Stalling(load("model", "lorenz63", MODELS)):
    def advance(self, members, start, duration):
        if "SLURM_JOB_ID" in os.environ and members.shape[1] == 8 and start > 100 * duration:
            try:
                os.symlink(os.environ["SLURM_JOB_ID"], "stalled")
                time.sleep(600)
            except FileExistsError:
                pass
        return super().advance(members, start, duration)
"""


@pytest.fixture
def inside():
    """The command that runs another on the cluster."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)  # munge refuses a socket in a private folder.
        try:
            succeed(folder, SCRIPTS / "up.sh", folder)
            yield f"{folder}/in"
        finally:
            subprocess.run([f"{folder}/in", "scancel", "--me", "--signal=KILL", "--full"])
            subprocess.run([SCRIPTS / "down.sh", folder])


def test_a_cancelled_job_resumes_and_the_study_equals_a_local_one(inside, tmp_path):
    local, cluster = (write_study(tmp_path / n, model="stalling:Stalling") for n in "ab")
    for folder in local, cluster:
        (folder / "stalling.py").write_text(MODEL)
    succeed(local, *CORHF, "run", "--cores", "2", "results/e/summary.csv")

    command = [inside, *CORHF, "run", "--profile", "slurm", *WITHOUT_ACCOUNTING, *IMPATIENT]
    log, stalled = tmp_path / "log", cluster / "stalled"
    with log.open("w") as output:
        study = subprocess.Popen(command, cwd=cluster, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 900
        while not stalled.is_symlink():
            assert study.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        succeed(cluster, inside, "scancel", stalled.readlink())
        assert study.wait(900) == 0, log.read_text()
    finally:
        study.kill()

    assert_same_results(cluster, local)
    assert (cluster / "results/e/figures/rmse.png").exists()
    logs = "".join(path.read_text() for path in cluster.glob("results/logs/e/analyses/*/*.log"))
    assert logs.count("Resuming after 100 of 200 cycles") == 1, logs

    listed = succeed(
        cluster, inside, "squeue", "-h", "--states=all", "--sort=i", "-o", "%T %m %l %k"
    )
    jobs = [line.split() for line in listed.splitlines()]
    (cancelled,) = (job for job in jobs if job[0] == "CANCELLED")
    _, again = (job for job in jobs if job[3] == cancelled[3])
    assert again[0] == "COMPLETED"
    assert int(again[1].rstrip("M")) == 2 * int(cancelled[1].rstrip("M"))
    assert (cancelled[2], again[2]) == ("5:00", "10:00")
