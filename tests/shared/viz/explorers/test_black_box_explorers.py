from shared.viz.explorers.derivative_free import (
    annealing_explorer,
    bayesian_explorer,
    simplex_explorer,
)


def test_the_simplex_expands_contracts_and_arrives():
    scene = simplex_explorer().scene()
    moves = {scene.panels[1].at(k).title.split(": ")[1] for k in range(scene.frames)}
    assert {"expand", "reflect", "contract inside"} <= moves
    assert scene.rows[""]["f"][-1] < 1e-4


def test_a_large_simplex_steps_over_ripples():
    scene = simplex_explorer().scene
    small, large = (scene(problem="Rastrigin", size=s).rows[""]["f"][-1] for s in (0.1, 3))
    assert large < small / 2


def test_the_walk_does_what_the_lesson_says():
    scene = annealing_explorer().scene
    assert "ends in" in scene().note and not scene().warning
    assert "outside" in scene(cooling=1).note
    assert "outside" in scene(temperature=0.01, width=0.02).note
    assert "ends in" in scene(temperature=0.01).note


def test_only_a_balanced_rule_and_a_sound_length_find_the_minimum():
    def miss(**settings):
        row = bayesian_explorer().scene(**settings).rows[""]
        return row["best f"][-1] - row["true minimum"]

    assert miss() < 1e-3 < miss(rule="most uncertain")
    assert min(miss(rule="lowest mean"), miss(length=1), miss(length=0.01)) > 0.5
