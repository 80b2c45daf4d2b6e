from kzcenter.greedy.api import bicriteria, farthest_first, randomized_greedy
from kzcenter.evaluation import evaluate
__version__ = "0.1.0"
from kzcenter.solve import solve
from kzcenter.bounds.check import check_bound
from kzcenter.refine.ball import enclosing_ball
from kzcenter import datasets
