"""Which assemblies a selection takes, as SQL."""

from dataclasses import dataclass

from jjcat.errors import JjcatError, unknown
from jjcat.sql import expression, missing_column, names_in, quote_text
from jjcat.store.database import Database
from jjcat.survey.options import Selection


@dataclass(frozen=True)
class StarFilter:
    """`named` holds the name and the SELECT of each named selection."""

    named: tuple[tuple[str, str], ...]
    components: tuple[str, ...] | None
    where: tuple[str, ...]

    @classmethod
    def of(cls, database: Database, selection: Selection) -> "StarFilter":
        names = [name for name in dict.fromkeys(selection.get("stars", [])) if name != "all"]
        for name in names:
            if name not in database.selections:
                raise unknown("named selection", name, ["all", *database.selections])
        lists = selection.get("component", [])
        components = (
            tuple(c for c in ("thin", "thick", "halo") if all(c in listed for listed in lists)) if lists else None
        )
        where = tuple(expression(text, "--where") for text in selection.get("where", []))
        for condition in where:
            check_expression(database, condition, "--where", must_be_condition=True)
        return cls(tuple((name, database.selections[name]) for name in names), components, where)

    def query(self, *conditions: str) -> str:
        """A SELECT of the chosen rows of `assemblies`."""
        source, *others = [name for name, _ in self.named] or ["assemblies"]
        parts = [f"(population_id, point_id) IN (SELECT (population_id, point_id) FROM {name})" for name in others]
        if self.components is not None:
            parts.append(f"component IN ({', '.join(map(quote_text, self.components or ('',)))})")
        parts += [*self.where, *conditions]
        return f"SELECT * FROM {source}" + (" WHERE " + " AND ".join(parts) if parts else "")

    def query_over(self, rows: str) -> str | None:
        """A SELECT of those stars of another table that pass the same cuts; None if there are none to apply."""
        # A condition with a subquery is about whole assemblies or populations, and has been applied to them.
        where = [condition for condition in self.where if not {"select", "from"} & names_in(condition)]
        if not (self.named or where):
            return None
        query = f"SELECT * FROM {rows}" + (" WHERE " + " AND ".join(where) if where else "")
        for _, select in self.named:
            query = f"WITH assemblies AS ({query}) SELECT * FROM ({select})"
        return query

    @property
    def spreads_feh(self) -> bool:
        """Whether a population's stars may spread over its feh_width: not where they could spread past a cut."""
        return not any("feh" in names_in(condition) for condition in self.where)


def is_of_assemblies(database: Database, sql: str) -> bool:
    """Whether an expression needs no more than the columns of `assemblies`."""
    try:
        database.fetch(f"DESCRIBE SELECT {sql} FROM assemblies")
    except JjcatError:
        return False
    return True


def check_expression(database: Database, sql: str, option: str, must_be_condition: bool = False) -> None:
    """Refuse an expression over `assemblies` that will not run, before any work is done."""
    try:
        kind = database.fetch(f"DESCRIBE SELECT {sql} FROM assemblies WHERE ({sql}) IS NULL", option)["column_type"][0]
    except JjcatError as error:
        if not (name := missing_column(error)):
            raise
        mend = (
            f" For the apparent magnitude use --mag; abs_{name} is the absolute one." if name in database.bands else ""
        )
        raise JjcatError(f"{option}: {unknown('column', name, database.column_names('assemblies'))}{mend}") from None
    if must_be_condition and kind != "BOOLEAN":
        raise JjcatError(f"{option} must be true or false for each assembly, such as `teff > 5000`.")
