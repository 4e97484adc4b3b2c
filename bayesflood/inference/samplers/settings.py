"""What the two routes to NUTS share."""

# Target acceptance and tuning steps. The later ones are tried in turn while transitions diverge.
SETTINGS = ((0.85, 300), (0.97, 600), (0.997, 1000))
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "n_steps": "n_steps",
    "step_size": "step_size",
}


def setting(attempt: int, target_accept: float | None) -> tuple[float, int]:
    accept, tune = SETTINGS[attempt]
    if target_accept is None:
        return accept, tune
    return max(accept, target_accept) if attempt else target_accept, max(tune, SETTINGS[1][1])
