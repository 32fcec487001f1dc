import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radard.stream.messages import Target
from radard.tracking import kalman


@given(st.floats(0.01, 5), st.floats(0.01, 3), st.floats(0.01, 3))
def test_it_agrees_with_the_matrix_equations(dt, range_sigma, velocity_sigma):
    f = np.array([[1, dt], [0, 1]])
    x = f @ [100, 10]
    p = f @ [[2, 0.5], [0.5, 1]] @ f.T + 9 * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
    y, s = [104, 9] - x, p + np.diag([range_sigma**2, velocity_sigma**2])
    gain = p @ np.linalg.inv(s)

    belief = kalman.predict(kalman.Belief(100, 10, 2, 0.5, 1), dt, 9)
    target = Target(104, 9, 20, range_sigma, velocity_sigma)
    assert kalman.surprise(belief, target)[0] == pytest.approx(y @ np.linalg.solve(s, y))
    expected = [*(x + gain @ y), *(p - gain @ p)[np.triu_indices(2)]]
    assert list(kalman.update(belief, target)) == pytest.approx(expected, abs=1e-8)


def test_a_sharp_detection_after_a_long_gap_leaves_a_valid_covariance():
    belief = kalman.predict(kalman.Belief(100, 10, 1, 0, 1), 1e5, 9)
    belief = kalman.update(belief, Target(104, 9, 60, 1e-6, 1e-6))
    assert (belief.rr, belief.vv) == pytest.approx((1e-12, 1e-12), rel=1e-3, abs=0)
    assert belief.rv**2 < belief.rr * belief.vv
