"""A slider's callback leaves a refusal for the whole page to show."""

import pytest

import riskcore
from app import server
from tests.app.drawing import served
from tests.samples import weekly_prices


@pytest.mark.parametrize(
    ("output", "search"),
    [
        ("cascade-story", "?tab=cascade&round=2"),
        ("stress-headline", "?revision=x"),
        ("stress-answer", "?revision=x"),
    ],
)
def test_a_refused_slide_redraws_the_page(output, search):
    client = server.test_client()
    callbacks = client.get("/_dash-dependencies").json
    (callback,) = (one for one in callbacks if f"{output}.children" in one["output"])
    named = [name.split(".") for name in callback["output"].strip(".").split("...")]
    outputs = [{"id": id, "property": name} for id, name in named]
    call = {
        part: [one | {"value": search} for one in callback[part]] for part in ("inputs", "state")
    }
    call |= {"output": callback["output"], "outputs": outputs if len(outputs) > 1 else outputs[0]}
    with served(riskcore.load(weekly_prices())):  # It has no balance sheets.
        reply = client.post("/_dash-update-component", json=call)
    assert reply.status_code == 200
    assert list(reply.json["sideUpdate"]) == ["refresh"]
