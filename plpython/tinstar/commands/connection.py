"""Connects as psql does, and finds the extension."""

import argparse
import getpass
import sys

import psycopg
from psycopg.conninfo import make_conninfo

from tinstar.commands.console import Console, NoConnectionError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("connection (PG* settings and ~/.pgpass also apply)")
    group.add_argument("-d", "--dbname", help="database name, connection string or URI")
    group.add_argument("-h", "--host", help="server host or socket directory")
    group.add_argument("-p", "--port", help="server port")
    group.add_argument("-U", "--username", help="database user")
    group.add_argument("-w", "--no-password", action="store_true", help="never ask for a password")


def connect(arguments: argparse.Namespace, console: Console) -> psycopg.Connection:
    try:
        connection = _log_in(_conninfo(arguments, console.program), not arguments.no_password)
    except psycopg.Error as error:
        raise NoConnectionError(str(error)) from error
    connection.add_notice_handler(console.relay)
    return connection


def conninfo_like(connection: psycopg.Connection) -> str:
    """For more connections, with the password if one was typed."""
    settings = {
        option.keyword.decode(): option.val.decode()
        for option in connection.pgconn.info
        if option.val
    }
    return make_conninfo(**settings)


def _conninfo(arguments: argparse.Namespace, program: str) -> str:
    settings = {"host": arguments.host, "port": arguments.port, "user": arguments.username}
    database = arguments.dbname or ""
    if "=" in database or database.startswith(("postgresql://", "postgres://")):
        settings |= psycopg.conninfo.conninfo_to_dict(database)
    else:
        settings["dbname"] = arguments.dbname
    settings |= {"fallback_application_name": program, "client_encoding": "UTF8"}
    return make_conninfo(**settings)


def _log_in(conninfo: str, may_ask: bool) -> psycopg.Connection:
    try:
        return psycopg.connect(conninfo, autocommit=True)
    except psycopg.OperationalError as error:
        if not (may_ask and sys.stdin.isatty() and error.pgconn and error.pgconn.needs_password):
            raise
    return psycopg.connect(conninfo, autocommit=True, password=getpass.getpass())
