"""An edition's permanent link. It serves what was stored, so it needs no fit and no script."""

from flask import Blueprint, Response

from components.links import address, edition_address
from riskcore.errors import InputError
from riskcore.outputs.editions import with_banner
from riskcore.service import access
from riskcore.service.stored import editions, store

blueprint = Blueprint("editions", __name__)


@blueprint.errorhandler(InputError)
def _withheld(error: InputError) -> Response:
    status = 404 if isinstance(error, store.NotSaved) else 503
    return Response(str(error), status, mimetype="text/plain")


@blueprint.get("/editions/<id>/<int:number>")
def _edition(id: str, number: int) -> Response:
    published, numbers = editions.read(id, number), editions.numbers(id)

    def download(**query: str) -> str:
        return address("/api/v1/editions", data=id, edition=number, **query)

    links = {
        "Download the briefing": download(format="html"),
        "All figures (Excel)": download(format="xlsx"),
        "The ranking (Excel)": download(format="xlsx", table="ranking"),
        **{f"Edition {n}": edition_address(id, n) for n in numbers if abs(n - number) == 1},
        "Today's overview": address("/overview", data=id),
    }
    access.record_export(f"edition {number} of {id}", None)
    return Response(with_banner(published, links), mimetype="text/html")
