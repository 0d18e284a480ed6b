"""The colours of every chart: Okabe and Ito's, and a blue-to-orange scale. Both suit colour-blind readers."""

BLUE, ORANGE, GREEN, RED, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
GREY, INK = "#6b7280", "#111827"
LINE_COLOURS = (BLUE, RED, GREEN, PURPLE, ORANGE)
DIVERGING = [
    [0, "#B35806"],
    [0.25, "#F1A340"],
    [0.5, "#F7F7F7"],
    [0.75, "#67A9CF"],
    [1, "#08519C"],
]


def translucent(colour: str, opacity: float = 0.18) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
