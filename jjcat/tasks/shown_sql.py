"""The SQL behind a prediction, as --show-sql prints it and `jjcat sql` runs it."""

import json
from typing import TYPE_CHECKING, Any

from jjcat.sql.connections import quote_name
from jjcat.survey.options import describe

if TYPE_CHECKING:
    from jjcat.predict.question import Question
    from jjcat.survey.survey import Survey

# Lines of SQL that say how to make the relation of that name.
PREDICTED_HEADER, EXPOSURE_HEADER = "-- predicted for: ", "-- exposure for: "


def shown_sql(survey: "Survey", asked: dict[str, Any], question: "Question") -> str:
    columns = [f"{value.sql} AS {quote_name(axis.name)}" for axis, value in question.axes.items()]
    query = f"SELECT {', '.join([*columns, *(value.sql for value in question.summed)]) or '*'} FROM stars"
    if conditions := [condition.sql for condition in survey.conditions]:
        query += "\nWHERE " + "\n    AND ".join(conditions)
    lines = [
        PREDICTED_HEADER + json.dumps({"selection": describe(survey.selection, as_lists=True)} | asked),
        "-- jjcat runs this on single stars, and adds them up over the selection's volume, sky and magnitudes:",
        *(f"--   {line}" for line in query.splitlines()),
        "SELECT * FROM predicted",
    ]
    return "\n".join(lines)
