"""How near `proximal-comp` comes to cvxpy's optimum of problem (3), from cold and when tracking."""

import numpy as np
from machine import report

from ranenv import RanEnv
from ranenv.experiments.reproductions.proximal_comp.measures import primal_gaps

COLD_DROPS, TRACKING_DROPS = 100, 5
BUDGETS = (1, 3, 10, 30)

if __name__ == "__main__":
    for users in (70, 175):
        for power_dbm in (20, 30, 40):
            env = RanEnv("CompPower", num_users=users, power_dbm=power_dbm, horizon=1)
            gaps = [primal_gaps(env, seed, [{"iterations": 300}]) for seed in range(COLD_DROPS)]
            what = f"300 cold iterations, {users} users, {power_dbm} dBm, worst of {COLD_DROPS}"
            report(what, 100 * np.max(gaps), 0.01, "%")

    print(f"Mean gap in % over {TRACKING_DROPS} episodes, 175 users, with {BUDGETS} iterations:")
    options = [{"iterations": n, "warm_start": warm} for warm in (True, False) for n in BUDGETS]
    for speed_kmh in (0.3, 3, 30):
        env = RanEnv("CompPower", num_users=175, speed_kmh=speed_kmh)
        gaps = [primal_gaps(env, seed, options) for seed in range(TRACKING_DROPS)]
        warm, zero = 100 * np.mean(gaps, axis=(0, 2)).reshape(2, -1)
        print(f"  {speed_kmh} km/h: warm {warm.round(3)}, zero start {zero.round(3)}")
        if speed_kmh == 3:
            report("  one warm iteration", warm[0], min(0.6, zero[0] / 5), "%")
