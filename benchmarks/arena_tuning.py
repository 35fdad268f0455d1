"""One search of the same size for every controller on every arena. It writes arena_tuned.json."""

import json

from arena_episodes import ARENAS, TUNED_FILE, Job, given_options, log_scores, play_all

SEEDS = range(1000, 1004)  # arena.py reports others
FIELDS = {"horizon": 100}
LEAST_GAIN = 0.005  # so few seeds cannot tell a smaller one from chance
SETTINGS = {
    "pattern-pursuit": [
        {"iterations": 1, "sweeps": 3},
        {"iterations": 1, "sweeps": 5},
        {"iterations": 2, "sweeps": 4},
        {"iterations": 4, "sweeps": 2},
        {"inner_step": "local-search"},
        {"neighbours": 6},
        {"neighbours": 2},
        {"warm_start": False, "iterations": 2, "sweeps": 4},
    ],
    "proximal-comp": [
        {"cluster_range_db": 0},
        {"cluster_range_db": 3},
        {"cluster_range_db": 10},
        {"noise_margin_db": 10},
        {"noise_margin_db": 20},
        {"noise_margin_db": 30},
        {"serve_all": True},
        {"proximal_weight": 10},
    ],
    "virtual-vsa": [
        {"current_gain": True},
        {"current_gain": False},
        {"current_gain": True, "step": 0.08},
        {"current_gain": False, "step": 0.08},
        {"current_gain": True, "step": 0.3},
        {"current_gain": False, "step": 0.3},
        {"floor": 0.001},
        {"iterations": 20},
    ],
    "virtual-oa": [
        {"current_gain": True},
        {"current_gain": False},
        {"current_gain": True, "step": 0.2, "sensitivity_step": 0.3},
        {"current_gain": False, "step": 0.2, "sensitivity_step": 0.3},
        {"current_gain": True, "step": 0.4, "sensitivity_step": 0.5, "rate_step": 0.3},
        {"current_gain": False, "step": 0.3, "sensitivity_step": 0.3, "rate_step": 0.1},
        {"floor": 0.001},
        {"iterations": 15},
    ],
    "primal-decomposition": [
        {"iterations": 12},
        {"step": 1},
        {"step": 4},
        {"min_share": 0.003},
        {"min_share": 0.2},
        {"range_db": -10},
        {"range_db": 10},
        {"warm_start": False},
    ],
    "dra": [
        {"price": 0.001},
        {"price": 0.003},
        {"price": 0.01},
        {"price": 0.05},
        {"iterations": 15},
        {"adaptation": 0.05},
        {"adaptation": 0.5},
        {"warm_start": False},
    ],
    "wmmse": [
        {"iterations": 5},
        {"iterations": 20},
        {"revival": 0.005},
        {"revival": 0.1},
        {"revival": 0.3},
        {"tolerance": 0.01},
        {"tolerance": 0.0001},
        {"warm_start": False},
    ],
    "joint-wmmse": [
        {"iterations": 2},
        {"iterations": 10},
        {"sweeps": 1},
        {"sweeps": 4},
        {"power_iterations": 3},
        {"power_iterations": 30},
        {"neighbours": 5},
        {"warm_start": False},
    ],
    "anneal": [
        {"temperature": 0},
        {"temperature": 0.005},
        {"temperature": 0.05},
        {"temperature": 0.2},
        {"neighbours": 2},
        {"neighbours": 3},
        {"neighbours": 6},
        {"warm_start": False},
    ],
}
"""What is tried beside each controller's defaults."""
SETTINGS["fp"] = SETTINGS["wmmse"]


if __name__ == "__main__":
    tuned = {}
    for arena in ARENAS[1:]:  # the defaults come from such a search on `arena`
        tuned[arena] = {}
        for name, others in SETTINGS.items():
            settings = [{}, *others]
            jobs = [
                Job(arena, name, given_options(arena) | each, SEEDS, FIELDS) for each in settings
            ]
            scores = [log_scores(arena, played).mean() for played in play_all(jobs)]
            gains = [score - scores[0] for score in scores]
            best = gains.index(max(gains))
            print(
                arena, name, " ".join(f"{100 * gain:+.1f}" for gain in gains[1:]), "%", flush=True
            )
            if gains[best] > LEAST_GAIN:
                tuned[arena][name] = settings[best]
    TUNED_FILE.write_text(json.dumps(tuned, indent=2) + "\n", "utf-8")
