"""Dash answers every path with its one page, and 200. An unknown address must say 404."""

from dash.exceptions import DependencyException
from flask import Blueprint, Response, request

from pages.data.view import is_data_page
from pages.frame.moved import present_address
from pages.frame.shell import route

blueprint = Blueprint("not_found", __name__)
_EVERY_PATH = "/<path:path>"


@blueprint.app_errorhandler(DependencyException)
def _no_such_script(_: DependencyException) -> Response:
    """Dash raises this for an unknown path under /_dash-component-suites/."""
    return Response("There is no such file.", 404, mimetype="text/plain")


@blueprint.after_app_request
def _with_status(reply: Response) -> Response:
    """The page is still sent: it says that there is nothing here, and where to go."""
    # /healthz and /metrics match that rule too, but the guard answers them, in plain text.
    is_page = reply.status_code == 200 and reply.mimetype == "text/html"
    if is_page and request.url_rule and request.url_rule.rule == _EVERY_PATH:
        path, search = present_address(request.script_root + request.path, "")
        if not is_data_page(path) and route(path, search)[0] is None:
            reply.status_code = 404
    return reply
