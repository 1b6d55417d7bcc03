"""The web server. It listens on loopback, and answers only its own page, whose address holds a token."""

import json
import logging
import secrets
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

from flask import Blueprint, Flask, Response, abort, request, send_file, send_from_directory
from werkzeug.exceptions import HTTPException
from werkzeug.serving import BaseWSGIServer, make_server

from objectives.declaration.kinds import ParameterError
from optimizer.errors import InputError, MotetuneError
from optimizer.export import firmware, page, record
from optimizer.review.later import as_built
from optimizer.spec import files as study_files
from optimizer.store.manifest import open_run
from optimizer.ui import dropped, files, form
from optimizer.ui.session import Session

_LOOPBACK = "127.0.0.1"
_STATIC, _REPORT = Path(__file__).with_name("static"), page.FOLDER / "report"
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_DONE = ("", 204)


@contextmanager
def listening(study: str | None, port: int) -> Iterator[tuple[BaseWSGIServer, str]]:
    """A server that is ready to serve, and the address of its page."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)  # It would print every request, with the token.
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError:
        raise InputError(
            f"port {port} is in use or not allowed; choose another --port, or 0 for any"
        ) from None
    with listener, tempfile.TemporaryDirectory(prefix="motetune-", ignore_cleanup_errors=True) as folder:
        session, token, port = Session(Path(folder)), secrets.token_urlsafe(24), listener.getsockname()[1]
        if study is not None:
            session.open(study_files.locate(study))
        server = make_server(_LOOPBACK, port, application(session, token, port), True, fd=listener.fileno())
        try:
            yield server, f"http://{_LOOPBACK}:{port}/{token}/"
        finally:
            session.stop()
            server.server_close()


def application(session: Session, token: str, port: int) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = 2 * study_files.MOST_BYTES
    app.register_blueprint(_routes(session), url_prefix=f"/{token}")
    hosts = [name if port == 80 else f"{name}:{port}" for name in (_LOOPBACK, "localhost")]

    @app.before_request
    def admit() -> None:
        """The check of Host stops DNS rebinding, where a web site points its own name at this machine."""
        host = request.headers.get("Host")
        own_page = request.headers.get("Origin", f"http://{host}") == f"http://{host}"
        has_token = secrets.compare_digest(request.path.split("/")[1].encode(), token.encode())
        if not (host in hosts and own_page and has_token):
            abort(403, "Open the whole address that `motetune ui` printed.")

    @app.after_request
    def harden(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(HTTPException)
    @app.errorhandler(MotetuneError)
    @app.errorhandler(ParameterError)
    def refuse(error: Exception) -> Response:
        if isinstance(error, HTTPException):
            return Response(error.description, error.code, mimetype="text/plain")
        return Response(str(error), 400, mimetype="text/plain")

    return app


def _routes(session: Session) -> Blueprint:
    routes = Blueprint("explorer", __name__)

    @routes.get("/")
    @routes.get("/static/<name>")
    def static(name: str = "index.html") -> Response:
        return send_from_directory(_STATIC, name)

    @routes.get("/report/<any('axes.js', 'front.js', 'views.js', 'report.css'):name>")
    def shared_with_report(name: str) -> Response:
        return send_from_directory(_REPORT, name)

    @routes.get("/plotly.js")
    def plotly() -> Response:
        return send_file(page.plotly_script())

    @routes.get("/menus")
    def menus() -> form.Json:
        headers = {name: title for name, (title, _) in firmware.TARGETS.items()}
        return {"radios": list(form.bundled_studies()), "headers": headers, "mostBytes": files.MOST_BYTES}

    @routes.get("/news")
    def news() -> Response:
        return Response(
            (f"data: {json.dumps(parts)}\n\n" for parts in session.news()), mimetype="text/event-stream"
        )

    @routes.post("/<any(open, edit, text, scenario, stop, start, examine, dismiss):action>")
    def act(action: str) -> tuple[str, int]:
        _act(session, action, request.get_json())
        return _DONE

    @routes.post("/drop")
    def drop() -> tuple[str, int]:
        if request.content_length is None:
            abort(411)
        session.files.check_room(request.content_length)
        request.max_content_length = files.MOST_BYTES
        name = session.files.keep(request.args["name"], request.stream)
        dropped.examine(session, name, request.args.get("kind", ""), "")
        return _DONE

    @routes.get("/download/<name>")
    def download(name: str) -> Response:
        return send_file(BytesIO(_download(session, name)), "application/octet-stream", True, name)

    return routes


def _act(session: Session, action: str, body: Any) -> None:
    match action, body:
        case "open", {"name": str(name)} if name in study_files.bundled_names():
            session.open(study_files.BUNDLED / f"{name}.toml")
        case "edit", [_, *_] if all(map(_is_edit, body)):
            session.edit(body)
        case "text", {"text": str(text)}:
            session.rewrite(text, "toml")
        case "scenario", {"number": int(number)} if number >= 0:
            session.show(number)
        case "examine", {"file": str(name), "kind": str(kind), "options": str(options)}:
            dropped.examine(session, name, kind, options)
        case "dismiss", _:
            session.publish(offer=None)
        case "stop", _:
            session.stop()
        case "start", _:
            session.start()
        case _:
            abort(400, "The page sends no such request.")


def _is_edit(edit: object) -> bool:
    return isinstance(edit, dict) and all(isinstance(edit.get(key), str) for key in form.Edit.__annotations__)


def _download(session: Session, name: str) -> bytes:
    """The study, a file of its finished run, or the header for one of the firmware targets."""
    if name == "study":
        return session.text.encode(errors="replace")
    run = session.run
    if run is None or not run.written:
        raise InputError("the study has no results yet")
    if name in run.written:
        return (run.out / name).read_bytes()
    if name not in firmware.TARGETS:
        abort(404)
    study, manifest = open_run(run.out)
    case = study.cases[session.scenario if session.scenario < len(study.cases) else 0]
    chosen = record.choose(record.picks_of(study, manifest, case), None)
    header, _ = firmware.header(name, study, chosen, as_built)
    return header.encode()
