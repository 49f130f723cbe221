"""Opens nbgrader's gradebook, with our few tables beside its own, and writes the edition in."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sql
from alembic.script import ScriptDirectory
from nbformat import from_dict
from nbgrader import api, utils
from nbgrader.dbutil import ALEMBIC_DIR
from sqlalchemy.orm import Session

from autograder.errors import CourseError
from autograder.gradebook.store import NOTEBOOK, Store

_OURS = sql.MetaData()
# Which answer each grade was last about.
ANSWERS = sql.Table(
    "optcourse_answers_v1",
    _OURS,
    sql.Column("grade_id", sql.String(32), primary_key=True),
    sql.Column("digest", sql.String(64)),
)
# The late penalty that we last wrote. Any other value in nbgrader's table is the instructor's.
PENALTIES = sql.Table(
    "optcourse_penalties_v1",
    _OURS,
    sql.Column("notebook_id", sql.String(32), primary_key=True),
    sql.Column("points", sql.Float),
)
# Marks for an exercise that counts for nothing at present. nbgrader would go on adding them up.
_SET_ASIDE = sql.Table(
    "optcourse_set_aside_v1",
    _OURS,
    sql.Column("grade_id", sql.String(32), primary_key=True),
    sql.Column("share", sql.Float),
    sql.Column("extra_credit", sql.Float),
)


@contextmanager
def session(store: Store) -> Iterator[Session]:
    path = store.root.resolve() / "gradebook.db"
    engine = sql.create_engine(sql.URL.create("sqlite", database=str(path)))
    try:
        with Session(engine) as db, db.begin():
            # Taking the lock first also makes the creation of tables part of the transaction.
            db.execute(sql.text("BEGIN IMMEDIATE"))
            connection = db.connection()
            if not sql.inspect(connection).get_table_names():
                # nbgrader's Gradebook does the same, but starts a second Python to learn the head.
                api.Base.metadata.create_all(connection)
                db.execute(
                    sql.text("CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL)")
                )
                head = ScriptDirectory(ALEMBIC_DIR).get_current_head()
                db.execute(sql.text("INSERT INTO alembic_version VALUES (:head)"), {"head": head})
            _OURS.create_all(connection)
            yield db
    except sql.exc.DatabaseError as error:
        raise CourseError(f"The gradebook {path} cannot be used: {error.orig}.") from error
    finally:
        engine.dispose()


def found_or_added(db: Session, table: Any, **columns: Any) -> Any:
    row = db.scalars(sql.select(table).filter_by(**columns)).first()
    if row is None:
        db.add(row := table(**columns))
    return row


def save_edition(db: Session, store: Store) -> api.Notebook:
    """The rows that `nbgrader generate_assignment` makes; it refuses once there are hand-ins."""
    source = json.loads(store.notebook("source").read_text(encoding="utf-8"))
    release = json.loads(store.notebook("release").read_text(encoding="utf-8"))
    stubs = {cell.get("id"): cell["source"] for cell in release["cells"]}
    worth = {question.grade_id: question.points for question in store.questions}
    found_or_added(db, api.Course, id="default_course")
    assignment = found_or_added(db, api.Assignment, name=store.chapter)
    db.flush()
    notebook = found_or_added(db, api.Notebook, name=NOTEBOOK, assignment_id=assignment.id)
    notebook.kernelspec = json.dumps(source["metadata"].get("kernelspec", {}))
    db.flush()
    dropped = {cell.name: cell for cell in notebook.grade_cells}
    for cell in map(from_dict, source["cells"]):
        if not (name := cell.metadata.get("nbgrader", {}).get("grade_id")):
            continue
        cell.source = "".join(stubs[name] if utils.is_solution(cell) else cell.source)
        place = {"name": name, "notebook_id": notebook.id}
        if utils.is_grade(cell):
            row = found_or_added(db, api.GradeCell, **place)
            row.cell_type = cell.cell_type
            _set_worth(db, row, worth.get(name, cell.metadata.nbgrader.points))
            dropped.pop(name, None)
        if utils.is_solution(cell):
            found_or_added(db, api.SolutionCell, **place)
        row = found_or_added(db, api.SourceCell, **place)
        row.cell_type, row.locked = cell.cell_type, utils.is_locked(cell)
        row.source, row.checksum = cell.source, utils.compute_checksum(cell)
    for row in dropped.values():
        _set_worth(db, row, 0)  # deleting it would delete its marks
    db.flush()
    db.expire_all()
    return notebook


def _set_worth(db: Session, cell: api.GradeCell, points: float) -> None:
    """A mark given by hand keeps its share of the exercise when the points change."""
    before, cell.max_score = cell.max_score, points
    if before is None or before == points:
        return
    for grade in db.scalars(sql.select(api.Grade).filter_by(cell_id=cell.id)).all():
        share = grade.manual_score / before if before and grade.manual_score is not None else None
        if not points:
            row = {"grade_id": grade.id, "share": share, "extra_credit": grade.extra_credit}
            db.execute(_SET_ASIDE.insert().prefix_with("OR REPLACE"), row)
            grade.manual_score = grade.extra_credit = None
            continue
        if not before:
            kept = db.execute(sql.select(_SET_ASIDE).filter_by(grade_id=grade.id)).first()
            if kept:
                share, grade.extra_credit = kept.share, kept.extra_credit
        if share is not None:
            grade.manual_score = round(share * points, 6)
