from corhf.study.jobs import job

with job(snakemake) as task:
    from corhf.study.analysis import write_analyses
    from corhf.study.chunks import share
    from corhf.study.problem import open_problem
    from corhf.study.tuning.winners import with_winner

    inputs = dict(snakemake.input.items())
    problem = open_problem(with_winner(task, inputs.get("candidates")).settings, inputs)
    trajectories = share(snakemake.wildcards, task.settings["trajectories"])
    write_analyses(problem, snakemake.output[0], trajectories, snakemake.threads)
