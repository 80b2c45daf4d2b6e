import pytest

from kzcenter.bisection import Bracket, whole_middle


@pytest.mark.parametrize("least", range(9))
def test_it_ends_on_the_least_value_that_passes(least):
    assert Bracket(-1, 8).bisect(lambda value: value >= least, whole_middle) == Bracket(
        least - 1, least
    )


def test_the_ends_survive_a_test_that_gives_up():
    def passes(value):
        if value > 50:
            raise TimeoutError
        return False

    with pytest.raises(TimeoutError):
        (ends := Bracket(0, 100)).bisect(passes, whole_middle)
    assert ends == Bracket(50, 100)
