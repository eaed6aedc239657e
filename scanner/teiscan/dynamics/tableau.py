"""Dormand and Prince's 8th-order Runge-Kutta method, from SciPy, in Nystrom form.

The forces do not depend on velocity, so stages need positions only: x_i = x + c_i h v + h^2 sum_j (A A)_ij a_j.
The two extra rows give the step's new position and velocity.
"""

import numpy as np
from scipy.integrate import DOP853

STAGES = 12
NODES = np.append(DOP853.C, 1.0)
WEIGHTS = np.vstack([DOP853.A @ DOP853.A, DOP853.B @ DOP853.A, DOP853.B])
