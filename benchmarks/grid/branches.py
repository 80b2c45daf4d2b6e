"""Quick cases for the branches of the solver that the grid's large ones do not reach.

They have no references. They show that a change which should keep the answers does so.
"""

from benchmarks.grid.case import Case

_EFFORTS = (
    Case("normal", 6000, 2, 20, 0.01, effort=0),
    Case("normal", 6000, 2, 20, 0.01, effort=0, certify=True),
    Case("normal", 3000, 8, 10, 0.3, effort=0),
    Case("uniform", 4000, 6, 20, effort=2),
    Case("uniform", 400, 3, 12, effort=2),
    Case("normal", 300, 6, 8, 0.05, certify=True),
    Case("normal", 6000, 12, 10, 0.01, certify=True),
    Case("normal", 6000, 2, 6, 0.01, extra="free", certify=True),
    Case("normal", 3000, 2, 6, extra="free", effort=0),
    Case("normal", 1000, 12, 4, 0.01, metric="sparse", extra="free"),
    Case("uniform", 3000, 2, 10, 0.01, metric="precomputed"),
    Case("uniform", 2500, 2, 5, metric="callable", effort=0.2),
    Case("uniform", 12_000, 10, 3000, effort=0.2),
    Case("a few specks in noise", 30_000, 3, 15, 0.25),
    Case("uniform", 3000, 3, 10, 0.01, extra="sites and existing and weights"),
    Case("uniform", 200, 2, 6, extra="sparse costs"),
)
_EXACT = (
    Case("uniform", 3000, 2, 6),
    Case("normal", 300, 3, 5, 0.02),
    Case("normal", 300, 3, 5, 0.02, extra="weights and existing"),
    Case("uniform", 2500, 2, 4, metric="precomputed"),
    Case("uniform", 400, 2, 6, extra="costs"),
    Case("uniform", 40, 2, 4, extra="capacity and weights"),
    Case("normal", 50, 2, 3, 0.04, extra="tight capacity"),
    Case("skewed", 24, 2, 4, extra="tight capacity and weights"),
    Case("clustered", 45, 2, 5, extra="tight capacity and weights"),
)
_COVERS = (
    Case("uniform", 500, 2, 20),
    Case("normal", 800, 5, 30, 0.05, extra="weights"),
    Case("uniform", 6000, 2, 30, extra="existing"),
    Case("uniform", 300, 2, 4, extra="existing", radius=2),
    Case("uniform", 3000, 2, 10, metric="precomputed"),
    Case("uniform", 620, 4, 4, metric="callable", effort=0.2),
    Case("uniform", 6000, 3, 30, effort=0),
    Case("uniform", 200, 2, 10, extra="capacity and weights"),
    Case("normal", 3000, 2, 15, 0.01, extra="capacity"),
    Case("normal", 600, 6, 10, 0.02, extra="capacity and sites and existing"),
    Case("uniform", 600, 2, 10, extra="capacity", effort=0),
    Case("clustered", 60, 2, 6, extra="tight capacity and weights", radius=0.2),
    Case("clustered", 150, 2, 12, extra="tight capacity", radius=0.15),
    Case("normal", 2500, 2, 12, 0.03, extra="tight capacity", radius=0.9),
)
_CAPACITIES = (
    Case("uniform", 600, 2, 8, extra="loose capacity", effort=2),
    Case("skewed", 600, 2, 8, extra="capacity", effort=0),
    Case("skewed", 600, 3, 8, 0.02, extra="capacity and weights", certify=True),
    Case("skewed", 15_000, 2, 10, 0.01, extra="capacity"),
    Case("skewed", 8000, 12, 6, extra="capacity", certify=True),
    Case("clustered", 3000, 2, 12, extra="capacity and sites and existing"),
    Case("clustered", 2500, 2, 12, 0.01, extra="capacity and costs"),
    Case("uniform", 400, 2, 16, 0.02, extra="capacity and sparse costs"),
    Case("uniform", 40_000, 12, 8, 0.01, extra="tight capacity", effort=0.2),
    Case("clustered", 60, 2, 12, extra="tight capacity and weights"),
    Case("skewed", 400, 2, 8, 0.02, extra="loose capacity", call="sweep"),
    Case("uniform", 60, 2, 8, extra="tight capacity and weights", call="evaluate"),
    Case("uniform", 300, 2, 8, extra="loose capacity", call="evaluate"),
    Case("uniform", 40_000, 2, 8, 0.01, extra="tight capacity and weights", call="evaluate"),
)
_IN_PARTS = (
    Case("normal", 1500, 5, 10, 0.01),
    Case("normal", 1500, 5, 10, 0.01, certify=True),
    Case("normal", 1500, 2, 30, 0.01, extra="free"),
    Case("normal", 2000, 4, 20, effort=0.2),
    Case("normal", 2000, 4, 20, effort=2),
    Case("normal", 60_000, 2, 10, 0.01, certify=True),
    Case("uniform", 30_000, 3, 20, extra="existing", effort=2),
    Case("normal", 30_000, 2, 10, 0.05, extra="weights"),
    Case("normal", 20_000, 2, 6, 0.01, extra="free"),
    Case("normal", 30_000, 3, 6, 0.01, extra="free"),
    Case("normal", 20_000, 8, 6, extra="free", effort=2),
    Case("normal", 20_000, 8, 10, 0.01, effort=0),
    Case("normal", 20_000, 8, 10, metric="manhattan", extra="weights and existing"),
    Case("wordnet components", 20_000, 48, 80, 0.05, metric="hamming"),
    Case("a few specks in noise", 60_000, 3, 15, 0.25),
    Case("a few specks in noise", 40_000, 10, 15, 0.25, effort=0),
    Case("skewed", 20_000, 3, 12, certify=True, effort=0),
    Case("uniform", 20_000, 4, 3, effort=0.5),
    Case("normal", 20_000, 8, 10, 0.01, call="select"),
    Case("normal", 20_000, 8, 300, extra="weights", call="select"),
)
BRANCHES = (
    *_EFFORTS,
    *(case._replace(call="exact") for case in _EXACT),
    *(case._replace(call="cover") for case in _COVERS),
    # A radius that leaves out a fifth of the weight, or most of these would cover it all.
    *(case._replace(call="cover with k", z=0.2) for case in _COVERS),
    _COVERS[0]._replace(call="cover with k"),
    *_CAPACITIES,
    *(case._replace(place="disk") for case in _IN_PARTS),
    Case("normal", 220_000, 2, 8, 0.01, extra="weights and existing", place="dask"),
)
