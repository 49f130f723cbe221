from tests.solutions.experiments import claim


def words(scene, frame):
    return [mark.style["text"] for mark in scene.panels[0].at(frame).marks if mark.kind == "text"]


def adjoint_of_v4(scene, frame):
    """The box's lines are its formula, its value and its adjoint."""
    lines = words(scene, frame)
    return lines[lines.index("v₄ = x₁ × x₂") + 2]


@claim(0, "From the start")
def _(before, after, explorer):
    lines = words(after, explorer.presets["From the start"].frame)
    assert [line for line in lines if "value" in line] == ["value 1", "value 2", "value 1.571"]


@claim(0, "v₄, first visit")
def _(before, after, explorer):
    frame = explorer.presets["v₄, first visit"].frame
    assert "v₇ adds" in after.panels[0].at(frame).title
    assert "adjoint" not in adjoint_of_v4(after, frame - 1)
    assert adjoint_of_v4(after, frame) == "adjoint 4.704"


@claim(0, "v₄, second visit")
def _(before, after, explorer):
    frame = explorer.presets["v₄, second visit"].frame
    assert "v₆ adds" in after.panels[0].at(frame).title
    assert adjoint_of_v4(after, frame) == adjoint_of_v4(after, after.frames - 1) == "adjoint 5.341"


@claim(0, "Forward mode")
def _(before, after, explorer):
    assert after.readings(after.frames)[""] == {"∂f/∂x₁": "10.68"}
    assert len(before.readings(before.frames)[""]) == 3
