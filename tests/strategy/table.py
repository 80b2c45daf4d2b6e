"""Every decision, by its checkpoint. Run it to print the table of `docs/development.md`."""

from kzcenter.strategy.core import CORE_INDEX, NO_PACKING, START_ON_CORE, UNSTARTED
from kzcenter.strategy.first_radius import HIGHS_WANTED, HOLDING, INDEX, TRIPS_WANTED
from kzcenter.strategy.lists import LISTING
from kzcenter.strategy.proof import CERTIFICATE, PROOF
from kzcenter.strategy.rounds import CANDIDATES, WORKING_SET
from kzcenter.strategy.sample import SAMPLING
from kzcenter.strategy.start import HIGHS_FOR_PLANS, PACKING_TIME, START

CHECKPOINTS = {
    "before the start": (UNSTARTED, START_ON_CORE, NO_PACKING),
    "at the start": (START, PACKING_TIME, HIGHS_FOR_PLANS),
    "at the first radius": (HOLDING, CORE_INDEX, INDEX, HIGHS_WANTED, TRIPS_WANTED),
    "in each round": (WORKING_SET, LISTING, CANDIDATES),
    "before the proof": (PROOF, CERTIFICATE),
    "after the proof": (SAMPLING,),
}


def as_markdown():
    lines = ["| checkpoint | subject | choice | when |", "|---|---|---|---|"]
    for checkpoint, decisions in CHECKPOINTS.items():
        for decision in decisions:
            for place, (subject, choice, when) in enumerate(decision.reasons):
                first = checkpoint * (place == 0 and decision is decisions[0])
                lines.append(f"| {first} | {subject * (place == 0)} | {choice} | {when} |")
    return "\n".join(lines).replace("|  |", "| |").replace("|  |", "| |")


if __name__ == "__main__":
    print(as_markdown())
