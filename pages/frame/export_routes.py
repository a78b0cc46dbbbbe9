"""The plain routes behind downloads: the briefing, the workbook, and a table's provenance."""

import io

from dash import get_relative_path
from flask import Blueprint, redirect, request, send_file
from werkzeug import Response

from components.tables import PROVENANCE_PATH
from pages import briefing
from pages.data import page as data
from pages.data import view as data_view
from pages.frame import exports, shell
from pages.frame.moved import present_address
from pages.frame.view import read_view
from riskcore.data.dataset import Dataset
from riskcore.errors import FitError, InputError
from riskcore.outputs.document import document
from riskcore.outputs.provenance import Origin, Provenance, as_text, provenance, served_origin
from riskcore.service import access
from riskcore.service.jobs import Pending

blueprint = Blueprint("exports", __name__)


@blueprint.errorhandler(FitError)
@blueprint.errorhandler(InputError)
def _withheld(error: FitError | InputError) -> Response:
    return Response(str(error), 503, mimetype="text/plain")


@blueprint.get(briefing.DOWNLOAD_PATH)
def _document() -> Response:
    """Progress and refusals are for the page to show."""
    search = request.query_string.decode(errors="replace")
    try:
        report = briefing.asked(read_view(search))
        content = io.BytesIO(document(report))
    except (Pending, FitError, InputError):
        return redirect(f"{get_relative_path(briefing.PAGE.path)}?{search}")
    access.record_export(report.file_name, report.dataset)
    return send_file(content, as_attachment=True, download_name=report.file_name)


@blueprint.get(PROVENANCE_PATH)
def _provenance() -> Response:
    """The browser makes a table's file, but only after this answer: so it is recorded here."""
    path, search, table = (request.args.get(name, "") for name in ("path", "search", "table"))
    try:
        dataset, record = _record(path, search, table)
    except (Pending, InputError):
        return Response("That table is out of date. Reload the page.", 404, mimetype="text/plain")
    access.record_export(f"table {table}", dataset, path + search)
    return Response(as_text(record | {"link": path + search}), mimetype="application/json")


def _record(path: str, search: str, table: str) -> tuple[Dataset | None, Provenance]:
    if not path.startswith(get_relative_path("/")):
        raise InputError("There is no such page.")
    if data_view.is_data_page(path):
        if dataset := data.current({"path": path, "search": search}):
            origin = served_origin(data_view.chosen_id(search), dataset)
            return dataset, provenance(dataset, origin, "check", {})
        return None, provenance(None, Origin(None), None, {})
    path, search = present_address(path, search)
    page, subject = shell.route(path, search)
    if page is None:
        raise InputError("There is no such page.")
    view = read_view(search, subject, page.settings)
    # Drawing the page cites its tables, without any of the address's parameters that it drops.
    try:
        view, _ = view.with_fallbacks(page.results)
    except Pending:
        if table not in view.cited:
            raise
    return view.dataset, exports.of_table(view, table)
