"""The tuned schedules of the optimiser, each named for the problems that it was tuned on.

`python -m benchmarks.maxsat.tune` finds a row. A pair of numbers is a constant's value at the
first step of a run and at the last.
"""

from pysat_dmm._dmm.weighted import Memory, Motion, Schedule

# fmt: off
ALL_SOFT = {
    "sat": Schedule(  # Max-3-SAT and Max-4-SAT, far above the threshold
        Motion(dt=1.69, gain=(-0.48, -0.072), noise=(0.393, 0.0963), momentum=0.598, stride=0.943),
        Memory(beta=3.9, gamma=0.00298, delta=0.0181, epsilon=0.0108, zeta=15.6, rigidity=0.518,
               alpha=(1.95, 0.45), leak=0.303, cap=(4.37, 1.32), strength=1.34),
        balance=0.89,
    ),
    "threshold": Schedule(  # Max-3-SAT, just above it
        Motion(dt=0.509, gain=(-0.05, -0.184), noise=(0.0549, 0.0051), momentum=-0.3, stride=0.282),
        Memory(beta=0.673, gamma=0.0714, delta=0.152, epsilon=2.47, zeta=3.4e-5, rigidity=1.45,
               alpha=(12, 0.00071), leak=0.163, cap=(52.3, 26.2), strength=3.83),
        balance=1.25,
    ),
    "sparse": Schedule(  # spin glasses, and cuts of sparse graphs
        Motion(dt=0.918, gain=(-0.441, -0.279), noise=(0.031, 0.023), momentum=0.163, stride=0.505),
        Memory(beta=1.4, gamma=0.00668, delta=0.0411, epsilon=0.0196, zeta=2.56, rigidity=0.384,
               alpha=(0.0978, 1.83), leak=0.0753, cap=(2.32, 3.05), strength=0.901),
        balance=1.34,
    ),
    "cut": Schedule(  # weighted cuts
        Motion(dt=0.419, gain=(-0.174, 0.145), noise=(0.0024, 0.0164), momentum=0.754, stride=1),
        Memory(beta=0.435, gamma=0.0213, delta=0.364, epsilon=5.31, zeta=0.0032, rigidity=0.104,
               alpha=(4.68, 1.37), leak=0.0073, cap=(2.34, 1.15)),
        balance=0.455,
    ),
    "dense": Schedule(  # cuts of dense graphs
        Motion(dt=0.287, gain=(-0.153, -0.022), noise=(0.001, 0.027), momentum=0.857, stride=0.924),
        Memory(beta=0.225, gamma=0.00921, delta=0.265, epsilon=9.41, zeta=0.00375, rigidity=0.0524,
               alpha=(2.63, 0.384), leak=0.0189, cap=(2.53, 1), strength=1.41),
        balance=0.551,
    ),
    "xor": Schedule(
        Motion(dt=1.2, gain=(0.102, -0.115), noise=(0.033, 0.0018), momentum=-0.096, stride=1),
        Memory(beta=2.71, gamma=0.425, delta=0.11, epsilon=0.221, zeta=0.000134, rigidity=0.56,
               alpha=(12.2, 0.0418), leak=1, cap=(69.3, 28.1)),
    ),
    "weighted xor": Schedule(
        Motion(dt=0.562, gain=(0.006, -0.089), noise=(0.0247, 0.0085), momentum=-0.278, stride=1),
        Memory(beta=0.9, gamma=0.415, delta=0.186, epsilon=0.772, zeta=0.0001, rigidity=1.73,
               alpha=(22.6, 0.0018), leak=0.413, cap=(52.4, 77.1)),
        balance=1.17,
    ),
    "two": Schedule(  # Max-2-SAT
        Motion(dt=(1.02, 0.791), gain=(-0.385, -0.245), noise=(0.0239, 0.0635),
               momentum=(0.206, 0.068), stride=(0.15, 0.425)),
        Memory(beta=2.87, gamma=(0.00508, 0.00904), delta=0.0212, epsilon=0.0153, zeta=(0.8, 2.28),
               rigidity=(0.309, 0.504), alpha=(0.0278, 1.33), leak=0.0668, cap=(1.54, 2.51),
               strength=2.73),
        balance=1.61,
    ),
}

WITH_HARD = {
    "cover": Schedule(  # vertex covers and auctions
        Motion(dt=1.65, gain=(-0.466, -0.121), noise=(0.0887, 0.0732), momentum=0.418, stride=0.4),
        Memory(beta=1.06, gamma=0.137, delta=0.1, epsilon=0.1, zeta=0.5, rigidity=0.0522,
               alpha=0.236, leak=0.1, cap=1.17),
        Memory(beta=3.2, gamma=0.00171, delta=0.225, epsilon=0.712, zeta=0.122, rigidity=1.85,
               alpha=0.857, leak=0.0195, cap=10**4, strength=(0.743, 1.47)),
        balance=1.48, hard_mass=1.5,
    ),
    "rules": Schedule(  # hard 3-SAT, with as few true variables as possible
        Motion(dt=5.96, gain=(-0.712, -0.071), noise=(0.102, 0.116), momentum=0.081, stride=0.309),
        Memory(beta=1.47, gamma=0.583, delta=0.0869, epsilon=0.328, zeta=0.196, rigidity=0.667,
               alpha=0.0236, leak=0.235, cap=1.96, strength=2.24),
        Memory(beta=0.68, gamma=0.157, delta=0.391, epsilon=1.52, zeta=0.142, rigidity=0.319,
               alpha=2.65, leak=0.0217, cap=29200, strength=(1.59, 11.7)),
        balance=2.48, hard_mass=37.4,
    ),
}
# fmt: on
