"""The plain routes of the Data page: actions, uploads streamed to disk, and the template."""

import io

from flask import Blueprint, Response, request, send_file
from pydantic import ValidationError
from werkzeug.exceptions import ClientDisconnected, RequestEntityTooLarge
from werkzeug.formparser import parse_form_data

from components.lacking import TEMPLATE_PATH
from pages.data.actions import Action, Outcome, act
from pages.data.view import PATH, draft_address
from riskcore.data.reading import limits
from riskcore.errors import InputError
from riskcore.outputs import template
from riskcore.service.access import Forbidden
from riskcore.service.stored import draft_updates, drafts

TOO_LARGE = (
    f"An upload holds at most {limits.MAX_UPLOAD_BYTES // 10**6} MB and {limits.MAX_FILES:,} "
    "files. Pack large files in a zip, or use fewer."
)
# The parser counts its own buffer against this, besides any field that is not a file.
_MOST_BYTES_IN_MEMORY = 500_000


blueprint = Blueprint("data", __name__)


@blueprint.errorhandler(InputError)
def _refused(error: InputError) -> tuple[dict[str, str], int]:
    """A name that is taken, or a file that cannot be used, is an answer for the page to show."""
    return {"error": str(error)}, 403 if isinstance(error, Forbidden) else 200


@blueprint.post(f"{PATH}/action")
def _action() -> Outcome | tuple[Outcome, int]:
    request.max_content_length = _MOST_BYTES_IN_MEMORY
    try:
        action = Action.model_validate(request.get_json())
    except ValidationError:
        return {"error": "This page is out of date. Reload it."}, 400
    return act(action)


@blueprint.post(f"{PATH}/upload")
def _upload() -> tuple[Outcome, int]:
    existing = request.args.get("draft")
    try:
        with drafts.receiving(existing) as (token, next_file):
            parse_form_data(
                request.environ,
                lambda filename, **_: next_file(filename or ""),  # type: ignore[arg-type]
                max_content_length=limits.MAX_UPLOAD_BYTES,
                max_form_memory_size=_MOST_BYTES_IN_MEMORY,
                max_form_parts=limits.MAX_FILES,
                silent=False,
            )
    except RequestEntityTooLarge:
        return {"error": TOO_LARGE}, 413
    except (ClientDisconnected, ValueError):
        return {"error": "The upload was cut off. Try again."}, 400
    if not existing and (id := request.args.get("onto")):
        draft_updates.offer(drafts.find(token), id)
    return {} if existing else {"go": draft_address(token)}, 201


@blueprint.get(TEMPLATE_PATH)
def _template() -> Response:
    content = io.BytesIO(template.workbook())
    return send_file(content, as_attachment=True, download_name=template.FILE_NAME)
