"""Precompiled statements for live decisions. Run by SQLAlchemy, they would take longer than the solver."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, cast

from sqlalchemy import ClauseElement, Connection, Dialect
from sqlalchemy.sql.compiler import SQLCompiler


class _Compiled(NamedTuple):
    sql: str
    constants: dict[str, Any]
    converters: dict[str, Callable[[Any], Any]]

    def parameters(self, values: Mapping[str, Any]) -> dict[str, Any]:
        parameters = {**self.constants, **values}
        for name, convert in self.converters.items():
            parameters[name] = convert(parameters[name])
        return parameters


class Prepared:
    """Compiled once for each kind of database, and run on the driver's own cursor.

    Parameters are converted as their columns say. Results come as the driver gives them.
    """

    def __init__(self, statement: ClauseElement, *, on_sqlite: ClauseElement | None = None) -> None:
        self._statements = {"postgresql": statement, "sqlite": statement if on_sqlite is None else on_sqlite}
        self._compiled: dict[str, _Compiled] = {}

    def first(self, connection: Connection, values: Mapping[str, Any]) -> Any:
        """Run the query, and return its first row, or None."""
        compiled, cursor = self._for(connection.dialect, values), connection.connection.cursor()
        cursor.execute(compiled.sql, compiled.parameters(values))
        rows = cursor.fetchall()
        return rows[0] if rows else None

    def run(self, connection: Connection, values: Mapping[str, Any]) -> int:
        """Run the statement, and return the number of rows that it changed."""
        compiled, cursor = self._for(connection.dialect, values), connection.connection.cursor()
        cursor.execute(compiled.sql, compiled.parameters(values))
        return cursor.rowcount

    def run_for_each(self, connection: Connection, rows: Sequence[Mapping[str, Any]]) -> None:
        compiled = self._for(connection.dialect, rows[0])
        connection.connection.cursor().executemany(compiled.sql, [compiled.parameters(row) for row in rows])

    def _for(self, dialect: Dialect, values: Mapping[str, Any]) -> _Compiled:
        """The statement compiled for `dialect`. Every run must give the same parameter names as the first."""
        if dialect.name not in self._compiled:
            self._compiled[dialect.name] = _compile(self._statements[dialect.name], dialect, list(values))
        return self._compiled[dialect.name]


def _compile(statement: ClauseElement, dialect: Dialect, names: list[str]) -> _Compiled:
    compiled = cast(SQLCompiler, statement.compile(dialect=dialect, column_keys=names))
    binds = {name: bind for bind, name in compiled.bind_names.items()}
    converters = {
        name: bind.type.dialect_impl(dialect).bind_processor(dialect) for name, bind in binds.items()
    }
    return _Compiled(
        sql=str(compiled),
        constants={name: bind.value for name, bind in binds.items() if name not in names},
        converters={name: convert for name, convert in converters.items() if convert},
    )
