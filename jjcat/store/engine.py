"""A SQLAlchemy engine on a database file."""

from pathlib import Path
from typing import Any

from sqlalchemy import Engine, NullPool, create_engine, event

from jjcat.sql.connections import quote_name, quote_text, settings


def engine_of(file: Path) -> Engine:
    """Each connection is a DuckDB of its own with the file attached, so it cannot clash with one that the user has
    opened with other settings. Without a pool, no idle connection keeps a rebuilt file's old content alive.
    """
    engine = create_engine("duckdb:///:memory:", connect_args={"config": settings()}, poolclass=NullPool)
    # The name that DuckDB gives a file which it opens itself.
    stem = file.name.strip(".").split(".")[0]
    name = quote_name(f"{stem}_db" if stem in ("memory", "system", "temp", "main") else stem)

    @event.listens_for(engine, "connect", insert=True)
    def attach(connection: Any, _: Any) -> None:
        connection.execute(f"ATTACH {quote_text(str(file.resolve()))} AS {name} (TYPE duckdb, READ_ONLY)")
        connection.execute(f"USE {name}")

    return engine
