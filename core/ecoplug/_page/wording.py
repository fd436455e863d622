"""Small pieces of text that the sections of a report share."""


def inside_brackets(element: str) -> str:
    """The labels of an element: "Wolf, Moose" of "interaction[Wolf, Moose]"; else its name."""
    return element.partition("[")[2][:-1] or element


def sentence(text: str) -> str:
    text = text.strip()
    return text if not text or text[-1] in ".?!" else f"{text}."
