"""The pipeline benchmark's other baseline: a `nest` study's own steps, with Prefect left out."""

import sys

from nestflow.tasks.report.artifacts import build_artifacts
from nestflow.tasks.report.terminal import summarise
from nestflow.tasks.session import open_session
from nestflow.tasks.study import load_study

study = load_study(sys.argv[1])
with open_session(study, None, print) as session:
    session.ingest()
    for split in session.plan():
        outcomes = session.summarise(split)
        for batch in outcomes.batches:
            work, take = outcomes.bandwidth_work(batch, "nest")
            take(work.do().each)
            for method in study.methods:
                work, take = outcomes.fit_work(batch, method)
                take(work.do().each)
        session.write(split, outcomes)
    session.publish()
build_artifacts(study.results)
print(summarise(study.results))
