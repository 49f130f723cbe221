"""Keeps nbgrader's gradebook in step with the records, and reads back the marks given by hand."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime

import sqlalchemy as sql
from nbgrader import api
from sqlalchemy.orm import Session

from autograder.gradebook.lateness import Lateness
from autograder.gradebook.record import Record
from autograder.gradebook.schema import ANSWERS, PENALTIES, found_or_added, save_edition, session
from autograder.gradebook.store import NOTEBOOK, Store


@dataclass(frozen=True)
class ByHand:
    """What a marker did to one exercise of one hand-in."""

    points: float | None = None
    extra_credit: float = 0.0
    comment: str = ""
    outdated: bool = False  # the student's answer has changed since


@dataclass(frozen=True)
class Booked:
    """What the gradebook adds to one hand-in's record."""

    by_hand: dict[str, ByHand] = field(default_factory=dict)  # by exercise
    penalty: float = 0.0
    penalty_by_hand: bool = False


def synchronize(store: Store, lateness: Mapping[str, Lateness]) -> dict[str, Booked]:
    """Writes the automatic points and the penalties, all or none. Both dicts go by key."""
    with session(store) as db:
        notebook = save_edition(db, store)
        if store.course:
            due = store.deadline.due
            notebook.assignment.duedate = _utc(datetime.fromisoformat(due)) if due else None
        digests = {row.grade_id: row.digest for row in db.execute(sql.select(ANSWERS))}
        penalties = {row.notebook_id: row.points for row in db.execute(sql.select(PENALTIES))}
        unlisted = {s.student_id: s.id for s in notebook.assignment.submissions}
        booked = {}
        for record in store.records():
            if record.outcome.marks or record.key in unlisted:
                submission = _submission(db, notebook, record, unlisted.pop(record.key, None))
                by_hand, score = _save_marks(db, store, submission, record, digests)
                ours = penalties.get(submission.id)
                theirs = _save_lateness(db, submission, lateness[record.key], score, ours)
                penalty = submission.late_submission_penalty or 0.0
                booked[record.key] = Booked(by_hand, penalty, theirs)
        for id in unlisted.values():
            for submission in db.get_one(api.SubmittedAssignment, id).notebooks:
                for grade in submission.grades:
                    grade.auto_score, grade.needs_manual_grade = 0, False
        return booked


def enter_marks(store: Store, marks: Iterable[tuple[str, str, float | None, str]]) -> None:
    """Writes (key, exercise, points, comment) as the formgrader would, all or none."""
    grade_ids = {question.name: question.grade_id for question in store.questions}
    with session(store) as db:
        for key, exercise, points, comment in marks:
            submission = db.scalars(
                sql.select(api.SubmittedNotebook)
                .join(api.SubmittedAssignment)
                .join(api.Assignment)
                .where(api.Assignment.name == store.chapter)
                .where(api.SubmittedAssignment.student_id == key)
            ).all()
            (submission,) = (found for found in submission if found.name == NOTEBOOK)
            if points is not None:
                grade = next(g for g in submission.grades if g.name == grade_ids[exercise])
                grade.manual_score, grade.needs_manual_grade = points, False
            said = next(c for c in submission.comments if c.name == f"{exercise}-answer")
            said.manual_comment = comment or None


def _submission(
    db: Session, notebook: api.Notebook, record: Record, id: str | None
) -> api.SubmittedNotebook:
    if id is not None:
        return db.get_one(api.SubmittedAssignment, id).notebooks[0]
    # The formgrader does not escape names, so it is given the key alone.
    student = found_or_added(db, api.Student, id=record.key)
    student.lms_user_id = record.student.id or None
    handed_in = api.SubmittedAssignment(assignment_id=notebook.assignment_id, student=student)
    submission = api.SubmittedNotebook(notebook_id=notebook.id, assignment=handed_in)
    db.add(submission)
    db.flush()
    return submission


def _save_marks(
    db: Session,
    store: Store,
    submission: api.SubmittedNotebook,
    record: Record,
    digests: dict[str, str],
) -> tuple[dict[str, ByHand], float]:
    """Returns the marks given by hand, and the score before any penalty."""
    marks = {mark.exercise: mark for mark in record.outcome.marks}
    flagged = {flag.exercise for flag in record.outcome.flags}
    questions = {question.grade_id: question for question in store.questions}
    comments = {comment.cell_id: comment for comment in submission.comments}
    said: dict[str, str] = defaultdict(str)
    for cell in submission.notebook.solution_cells:
        if cell.id not in comments:
            db.add(api.Comment(cell_id=cell.id, notebook=submission))
        elif comments[cell.id].manual_comment:
            said[cell.name] = comments[cell.id].manual_comment

    grades = {grade.cell_id: grade for grade in submission.grades}
    by_hand, seen, score = {}, [], 0.0
    for cell in submission.notebook.grade_cells:
        if (grade := grades.get(cell.id)) is None:
            db.add(grade := api.Grade(id=api.new_uuid(), cell_id=cell.id, notebook=submission))
        question = questions.get(cell.name)
        if question is None or (mark := marks.get(question.name)) is None:
            grade.auto_score, grade.needs_manual_grade = 0, False
            continue
        unknown = mark.state == "written" or mark.max_points != question.points
        grade.auto_score = None if unknown else mark.points
        digest = record.answer_digest(mark)
        if grade.manual_score is None:
            grade.needs_manual_grade = unknown or question.name in flagged
        elif digests.get(grade.id) != digest:
            grade.needs_manual_grade = True  # the formgrader's "Resolve" clears it
        if digests.get(grade.id) != digest:
            seen.append({"grade_id": grade.id, "digest": digest})
        done = ByHand(
            grade.manual_score,
            grade.extra_credit or 0.0,
            said[f"{question.name}-answer"],
            outdated=grade.manual_score is not None and grade.needs_manual_grade,
        )
        if done != ByHand():
            by_hand[question.name] = done
        points = grade.auto_score if done.points is None else done.points
        score += (points or 0) + done.extra_credit
    if seen:
        db.execute(ANSWERS.insert().prefix_with("OR REPLACE"), seen)
    return by_hand, score


def _save_lateness(
    db: Session,
    submission: api.SubmittedNotebook,
    lateness: Lateness,
    score: float,
    last_written: float | None,
) -> bool:
    """Returns whether the penalty in the gradebook is the instructor's own, which is left alone."""
    handed_in = submission.assignment
    if lateness.time:
        handed_in.timestamp = _utc(lateness.time)
    if lateness.due and handed_in.assignment.duedate:
        extension = _utc(lateness.due) - handed_in.assignment.duedate
        handed_in.extension = extension if lateness.extended else None
    if submission.late_submission_penalty not in (None, last_written):
        return True
    penalty = lateness.penalty(score) or None
    submission.late_submission_penalty = penalty
    if penalty != last_written:
        row = {"notebook_id": submission.id, "points": penalty}
        db.execute(PENALTIES.insert().prefix_with("OR REPLACE"), row)
    return False


def _utc(time: datetime) -> datetime:
    """As nbgrader stores a time: in UTC, with no zone."""
    return time.astimezone(UTC).replace(tzinfo=None)
