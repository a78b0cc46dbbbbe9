// The Data page: sends its uploads and actions to the server, and follows the answers.
(() => {
  const element = (id) => document.getElementById(id);
  const zone = () => document.querySelector("[data-upload]");
  const say = (text) => dash_clientside.set_props("data-status", { children: text });
  const NO_ANSWER = "The server did not answer. Check the connection, and try again.";
  let queue = Promise.resolve();
  let touchedTicks = null;

  // One request at a time, in order. Once the page is left, those still waiting are dropped,
  // which also keeps a double click from saving twice.
  function inTurn(request) {
    const page = element("data-page");
    const address = location.href;
    const isOpen = () => page.isConnected && location.href === address;
    queue = queue.then(async () => {
      if (!isOpen()) return;
      say("Working…");
      const { go, error, told } = await request().catch(() => ({ error: NO_ANSWER }));
      if (!isOpen()) return;
      const inDialog = document.querySelector("dialog[open] [role=alert]");
      say(inDialog ? "" : (error ?? told ?? ""));
      if (error && inDialog) inDialog.textContent = error;
      if (error) return;
      document.querySelector("dialog[open]")?.close();
      if (go) return dash_clientside.address.open(go);
      const table = document.querySelector(".decisions")?.dataset.key;
      dash_clientside.set_props("data-refresh", { data: { table, at: Date.now() } });
    });
  }

  // Until a reader touches the table, its ticks may not even be drawn.
  function changedTicks() {
    const ticks = [];
    if (touchedTicks?.isConnected) {
      dash_ag_grid.getApi("members").forEachNode((row) => {
        if (row.isSelected() !== row.data.member) ticks.push([row.data.institution, row.isSelected()]);
      });
    }
    return Object.fromEntries(ticks);
  }

  // The tags, and what is typed but not yet a tag.
  function groups() {
    const tags = document.querySelector("#data-page input[name=groups]");
    if (!tags) return undefined;
    return `${tags.value},${element("data-groups").value}`.split(",").filter((name) => name.trim());
  }

  // Read from the screen, since Dash learns of a keystroke only some time later.
  const form = () => ({
    id: document.querySelector("[data-draft]")?.dataset.draft,
    name: element("data-name")?.value,
    currency: element("data-currency")?.value,
    keep: element("data-keep")?.value,
    owner: element("data-owner")?.value,
    groups: groups(),
    ticks: changedTicks(),
    table: document.querySelector(".decisions")?.dataset.key,
    alike: element("data-alike")?.checked,
  });

  const route = (name) => `${element("data-page").dataset.path}/${name}`;

  async function send(action, to = route("action")) {
    const headers = { "Content-Type": "application/json" };
    return (await fetch(to, { method: "POST", headers, body: JSON.stringify(action) })).json();
  }

  function act(details) {
    const action = { ...form(), ...details };
    inTurn(() => send(action));
  }

  // fetch does not report an upload's progress.
  const sendFiles = (files, draft) =>
    new Promise((resolve, reject) => {
      const body = new FormData();
      for (const file of files) body.append("files", file);
      const request = new XMLHttpRequest();
      const query = new URLSearchParams(draft ? { draft } : { onto: zone().dataset.upload });
      request.open("POST", route(`upload?${query}`));
      request.responseType = "json";
      request.upload.onprogress = ({ loaded, total }) =>
        zone() && say(`Uploading… ${Math.round((100 * loaded) / total)}%`);
      request.onloadend = () => {
        if (request.response) resolve(request.response);
        else if (request.status === 413) resolve({ error: "The web server refuses so large an upload." });
        else reject();
      };
      request.send(body);
    });

  function upload(files) {
    if (!files.length || !zone()) return;
    const { limit, tooLarge } = zone().dataset;
    if (files.reduce((bytes, file) => bytes + file.size, 0) > Number(limit)) return say(tooLarge);
    const shown = form();
    inTurn(async () => {
      // What was typed and ticked is kept first, since a draft is drawn again with its new files.
      const kept = shown.id ? await send({ ...shown, do: "refresh" }) : {};
      return kept.error ? kept : sendFiles(files, shown.id);
    });
  }

  function chooseFiles() {
    const input = Object.assign(document.createElement("input"), { type: "file", multiple: true });
    // Outside the document, a browser may discard the input while its dialog is open.
    input.hidden = true;
    document.body.append(input);
    input.onchange = input.oncancel = () => {
      upload([...input.files]);
      input.remove();
    };
    input.click();
  }

  for (const type of ["click", "keydown"]) {
    const note = (event) => (touchedTicks = event.target.closest?.("#members") ?? touchedTicks);
    document.addEventListener(type, note, { capture: true });
  }

  document.addEventListener("click", (event) => {
    const button = event.target.closest?.("button[data-action]");
    if (!button) return;
    event.preventDefault();
    const details = JSON.parse(button.dataset.action);
    if (details.do === "upload") chooseFiles();
    else if (details.do === "ask") element(details.dialog).showModal();
    else if (details.do === "cancel") button.closest("dialog").close();
    else act(details);
  });

  // The question of components/units.py, on any page.
  document.addEventListener("submit", async (event) => {
    const prompt = event.target;
    if (!prompt.dataset.unit) return;
    event.preventDefault();
    const id = new URLSearchParams(location.search).getAll("data").at(-1) ?? "";
    const action = { do: "unit", id, currency: prompt.elements.unit.value };
    const { error } = await send(action, prompt.dataset.unit).catch(() => ({ error: NO_ANSWER }));
    if (error) prompt.querySelector("[role=alert]").textContent = error;
    // The unit makes a new revision, which an address that pins the last would not show.
    else dash_clientside.address.open("?revision=");
  });

  // A typed correction. The browser sends this before the click that took the focus away.
  document.addEventListener("change", ({ target }) => {
    const option = target.dataset?.corrects;
    if (!option) return;
    keepFocus(`input[data-corrects="${option}"]`);
    act({ do: "correct", option, value: target.value });
  });

  for (const type of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(type, (event) => {
      if (!zone() || !event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      zone().classList.toggle("over", type === "dragover");
      if (type !== "drop") return;
      const items = [...event.dataTransfer.items];
      if (items.some((item) => item.webkitGetAsEntry()?.isDirectory)) {
        say("A folder cannot be uploaded. Drop the files in it, or a zip of it.");
      } else upload([...event.dataTransfer.files]);
    });
  }

  // Dash also calls this when selects are drawn; each id holds the value it was drawn with.
  function chosen(values, ids) {
    const touched = dash_clientside.callback_context.triggered_id;
    const at = ids.findIndex((id) => id.option === touched?.option);
    if (at < 0 || values[at] === ids[at].was) return;
    if (ids[at].do === "switch") {
      return dash_clientside.address.open(`${element("data-page").dataset.path}?data${values[at]}`);
    }
    keepFocus(`input[id*='"option":"${ids[at].option}"']`);
    act({ ...ids[at], value: values[at] });
  }

  // A correction draws its control anew, which would send a keyboard back to the top of the page.
  function keepFocus(control) {
    const focused = document.activeElement;
    if (!focused.matches(control)) return;
    const watch = new MutationObserver(() => {
      const successor = document.querySelector(control);
      if (focused.isConnected || !successor) return;
      watch.disconnect();
      if (document.activeElement === document.body) successor.focus({ preventScroll: true });
    });
    watch.observe(element("data-page"), { childList: true, subtree: true });
  }

  window.dash_clientside = window.dash_clientside ?? {};
  window.dash_clientside.dataPage = {
    chosen,
    clickedRow: (cell) => cell.rowId,
    filter: (text) =>
      void dash_ag_grid.getApiAsync("members").then((grid) => grid.setGridOption("quickFilterText", text)),
  };
})();
