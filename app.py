"""The dashboard: `python app.py` serves it, and `server` is there for gunicorn."""

import os
import sys
from contextlib import redirect_stdout
from pathlib import Path

if __name__ == "__main__":
    from riskcore.cli.main import main

    sys.argv[1:1] = ["serve"]
    main()
    sys.exit()

from riskcore.errors import InputError
from riskcore.server import guard, startup
from riskcore.service import logs

try:
    startup.check()
except InputError as error:
    print(f"Error: {error}", file=sys.stderr)
    # On this status gunicorn stops, where on others it would start the worker again.
    sys.exit(4)

# Mantine needs React 19, and Dash reads this as it is imported; without it the page stays blank.
os.environ["REACT_VERSION"] = "19.2.4"
with redirect_stdout(None):  # Dash announces the choice as an experiment.
    from dash import Dash

from pages.data import routes as data_routes
from pages.frame import export_routes, not_found, shell
from pages.overview import edition_routes
from riskcore.server import api

policy = guard.Policy.configured()
app = Dash(
    __name__,
    title="SIFI Monitor",
    update_title="",
    assets_folder=str(Path(__file__).parent / "assets"),
    suppress_callback_exceptions=True,
    routes_pathname_prefix="/",
    requests_pathname_prefix=f"{policy.prefix}/",
    enable_mcp=False,
)
app.index_string = app.index_string.replace("<html>", '<html lang="en">')
app.layout = shell.layout()
server = app.server
server.register_blueprint(api.blueprint)
server.register_blueprint(data_routes.blueprint)
server.register_blueprint(export_routes.blueprint)
server.register_blueprint(edition_routes.blueprint)
# An institution's name is part of the path, and may hold any number of slashes.
server.url_map.merge_slashes = False
guard.install(server, policy, app.csp_hashes())
# Flask runs the last hook first, so the guard logs the status that this one sets.
server.register_blueprint(not_found.blueprint)
logs.start()
