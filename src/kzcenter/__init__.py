from kzcenter.greedy.api import bicriteria, farthest_first, randomized_greedy
from kzcenter.evaluation import evaluate
__version__ = "0.1.0"
