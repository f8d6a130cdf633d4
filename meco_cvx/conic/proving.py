"""An answer with its proof, or with the reason why there is none."""

from dataclasses import replace
from importlib.util import find_spec

from meco_cvx.conic.answer import Answer
from meco_cvx.conic.evidence import Evidence
from meco_cvx.conic.job import Job
from meco_cvx.conic.proof import NoProofError


def with_proof(answer: Answer, evidence: Evidence, sign: int, job: Job) -> Answer:
    """``sign`` is −1 if the user maximises."""
    if find_spec("flint") is None:
        return answer.noting("no proof: it needs the 'prove' extra: pip install python-flint")
    from meco_cvx.conic.proof.enclosure import enclosure

    try:
        low, high = sorted(sign * end + 0.0 for end in enclosure(evidence, job))
    except NoProofError as error:
        return replace(answer, seconds=job.seconds).noting(f"no proof: {error}")
    return replace(answer, proof=(low, high), seconds=job.seconds)
