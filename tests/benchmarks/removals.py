"""What `ablation` takes out. Each has its cases, and then its edits as (module, old text, new text).

A case is a signal of `ablation.SIGNALS` and a method, where a number N means the stream form of `csa`. Or it
is `tests` and an expression that selects some of `tests/receivers`.
"""

LOOP, FOLDING, FINDER = "offgrid.cancellation", "offgrid.folding", "lock.finder"
GPS = ["tests test_gps and joint"]
AMBIGUOUS = ["tests (zadoff or chirp_amid or test_lte) and joint", "zadoff-chu joint"]

REMOVALS = {
    "the search of crowds": (
        ["20dB 16", "8dB 16", "8dB 8"],
        (LOOP, "if self._local.has_few_dof:", "if False:"),
    ),
    "the limit on trials at once": (["20dB 16"], (LOOP, "_DOF_A_TRIAL = 25", "_DOF_A_TRIAL = 1")),
    "several trials at once": (["20dB joint", "8dB 8"], (LOOP, "_DOF_A_TRIAL = 25", "_DOF_A_TRIAL = 1e9")),
    "the wait of weak companions": (["20dB joint"], (LOOP, "_COMPANION_SHARE = 0.3", "_COMPANION_SHARE = 0")),
    "the lower threshold in crowds": (
        ["8dB joint", "8dB 8"],
        (LOOP, "_CROWD_GHOSTS = 40", "_CROWD_GHOSTS = 1"),
    ),
    "the coarse tolerance": (["8dB joint", "8dB 8"], (LOOP, "0.003, 0.2", "0.003, 0.003")),
    "the hop in the overlap": (["busy 16"], (LOOP, "duration + space.sampler.hop", "duration")),
    "the loud trial share": (["tests four_pulses"], (LOOP, "0.62, 0.5", "0.62, 0.62")),
    "the second look": (["15chips joint"], (LOOP, "_SECOND_LOOK_SHARE = 0.6", "_SECOND_LOOK_SHARE = 1")),
    "the check of seeds": (["idle 8", "idle 16"], (LOOP, "not templates.pools or not len(seeds)", "True")),
    "the refit of neighbours": (
        ["tests once_a_period and csa", "sounder 8"],
        (LOOP, "(overlap - space.sampler.hop < gaps)", "False"),
    ),
    "the share kept at each delay": (["noise 32", "20dB 16"], (LOOP, "FEW_DOF = 55", "FEW_DOF = 0")),
    "pooling with louder spans": (["noise 32"], ("common.templates", "DROPPED = 0.5", "DROPPED = 0")),
    "the guard's early exit": (["127chips 4"], ("guard.payloads", "if like_noise and", "if False and")),
    "the distortions in the misfit": (
        ["tests distorted_burst"],
        ("guard.misfit", "WORTH = 0.48", "WORTH = 0"),
    ),
    "the share of the misfit": (["tests distorted_burst"], ("guard.misfit", "GHOST = 0.2,", "GHOST = 0,")),
    "the screen's leniency": (
        ["lone-10dB joint", "lone-10dB mf"],
        ("common.screen", "0.46, 0.66", "0.56, 0.76"),
    ),
    "the unknown leak of mf": (["20dB mf"], ("grid.matched", "LEAK = 0.15", "LEAK = 0.001")),
    "the windows of lesser peaks": (["tests other_peoples and mf"], ("grid.sequential", "= 0.8", "= 1.0")),
    "the differential search": (["lock-5dB joint", "lock5dB joint"], (FINDER, "KEPT = 0.55", "KEPT = 2")),
    "the search of loud stretches": (["lock5dB 8"], (FINDER, "KEPT = 0.55", "KEPT = 0")),
    "the check of known carriers": (["lock5dB 8"], (FINDER, "if known:", "if False:")),
    "the search for side peaks": (AMBIGUOUS, (FINDER, "if space.templates.is_ambiguous", "if False")),
    "several fits of a burst": (AMBIGUOUS, (FINDER, "= 4, 0.5", "= 1, 0.5")),
    "the vote among close fits": (AMBIGUOUS, (FINDER, "_CLOSE_SHARE = 0.7", "_CLOSE_SHARE = 1.0")),
    "the residue of folded signals": (["repeating joint"], (FOLDING, "10**-3.5", "0.0")),
    "further passes of folding": (["repeating joint"], (FOLDING, "= 12, 3", "= 12, 1")),
    "the allowance for persistent noise": (GPS, (FOLDING, "work.drop_persistent_noise()", "pass")),
    "the best lag at the full rate": (GPS, (FOLDING, "if self._receiver.step > 1", "if False")),
}
