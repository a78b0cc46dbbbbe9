// The address is the dashboard's only state: controls write it, and links carry it along.
(() => {
  let visits = 0;

  const root = () => JSON.parse(document.getElementById("_dash-config").textContent).requests_pathname_prefix;
  const isRoot = ({ pathname }) => [pathname, `${pathname}/`].includes(root());
  // The root with a parameter is the rankings, and must stay so once the last parameter goes.
  const pathFor = (search) => (isRoot(location) && !search ? `${root()}rankings` : location.pathname);

  // Counting visits makes opening the same address again a change, so that the page redraws.
  function current() {
    // The bare address is the overview, and must stay so once a control adds a parameter.
    if (isRoot(location) && !location.search) history.replaceState(null, "", `${root()}overview`);
    return { path: location.pathname, search: location.search, visit: visits++ };
  }
  const redraw = () => dash_clientside.set_props("address", { data: current() });

  // These name something in one data set, and mean nothing or something else in the next.
  const OF_THE_DATA = ["revision", "edition", "institution", "factor", "show", "group", "period", "as-of", "since", "start", "end", "only", "only-group", "distressed", "distressed-group", "hit", "hit-class", "asset-shock", "fail", "shock", "fund", "year", "bank", "indicator", "change", "merge", "override", "reference"];

  // So that a copied address shows the same figures after the data set's next update.
  function pin({ opened, pinned }) {
    if (pinned !== opened && location.search === opened) history.replaceState(null, "", pinned);
    return dash_clientside.no_update;
  }

  // A former address gives way to the present one, and leaves no stop for the Back button.
  function move({ from, to }) {
    if (location.pathname === from) {
      history.replaceState(null, "", to);
      redraw();
    }
    return dash_clientside.no_update;
  }

  // These mean something else on the next page.
  const OF_THE_PAGE = ["tab", "part", "horizon"];

  // By parameter: the data set's house setting, and the `usual` default whose place it takes.
  const house = () => JSON.parse(document.querySelector("[data-house]")?.dataset.house ?? "{}");

  // The link's own parameters win over the reader's current ones. A fresh link keeps the data set.
  function carried(to, fresh) {
    const target = new URL(to, location.origin + location.pathname);
    const query = new URLSearchParams(location.search);
    // The overview has a default of its own, which the next page would not share.
    const implied = !query.has("preset") && !house().preset && document.querySelector("[data-preset=recommended]");
    if (implied) query.set("preset", "recommended");
    // Contagion takes a τ only from a link with a preset, which those of the first release lack.
    const takesTau = target.pathname === `${root()}contagion` && target.pathname !== location.pathname;
    if (takesTau && !query.has("preset") && !house().preset && (query.has("tau") || query.has("tau-shift"))) query.set("preset", "papers");
    const data = query.get("data") ?? "";
    const switches = (target.searchParams.get("data") ?? data) !== data;
    for (const name of [...query.keys()]) {
      if (fresh && !["data", "revision"].includes(name)) query.delete(name);
      if (switches && OF_THE_DATA.includes(name)) query.delete(name);
    }
    // The Data page shows and changes the latest revision.
    if (target.pathname === `${root()}data`) query.delete("revision");
    if (target.pathname !== location.pathname) OF_THE_PAGE.forEach((name) => query.delete(name));
    for (const name of target.searchParams.keys()) query.delete(name);
    for (const [name, given] of target.searchParams) {
      const value = given || house()[name]?.usual;
      if (value) query.append(name, value);
    }
    target.search = query;
    if (target.pathname === location.pathname) target.pathname = pathFor(target.search);
    return target;
  }

  function open(to, fresh = false) {
    const target = carried(to, fresh);
    if (target.pathname !== location.pathname) scrollTo(0, 0);
    if (target.href !== location.href) history.pushState(null, "", target);
    redraw();
  }

  const linkOf = (event) => event.target.closest?.("a[data-to]");

  // Kept up to date for "copy link" and "open in a new tab", which never fire a plain click.
  for (const type of ["pointerover", "focusin"]) {
    document.addEventListener(type, (event) => {
      const link = linkOf(event);
      if (link) link.href = carried(link.dataset.to, link.dataset.fresh);
    });
  }

  document.addEventListener("click", (event) => {
    const link = linkOf(event);
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    open(link.dataset.to, link.dataset.fresh);
  });

  addEventListener("popstate", redraw);

  function write(values, ids) {
    const query = new URLSearchParams(location.search);
    const changed = { redraw: false, live: false };
    const ofHouse = house();
    // A refusal or a progress panel has no picture to patch, and would stay as it is.
    const patchable = !document.querySelector("#results > .message:last-child");
    ids.forEach((id, position) => {
      const start = ofHouse[id.parameter]?.value ?? id.default;
      const isDefault = (value) => String(value) === start || (start !== "" && value === Number(start));
      const wanted = [values[position] ?? []].flat().filter((v) => v !== "" && !isDefault(v));
      if (JSON.stringify(wanted.map(String)) === JSON.stringify(query.getAll(id.parameter))) return;
      query.delete(id.parameter);
      for (const value of wanted) query.append(id.parameter, value);
      changed[id.live && patchable ? "live" : "redraw"] = true;
    });
    const skip = dash_clientside.no_update;
    if (!changed.redraw && !changed.live) return [skip, skip, skip];
    const search = query.size ? `?${query}` : "";
    // These decide which controls there are, or their defaults, so a change opens the page anew.
    const before = new URLSearchParams(location.search);
    const reopens = ["method", "measure"].some((name) => query.get(name) !== before.get(name));
    history.replaceState(null, "", pathFor(search) + search);
    if (reopens) {
      redraw();
      return [skip, skip, skip];
    }
    return [search, changed.redraw ? search : skip, changed.redraw ? skip : search];
  }

  // A slider may have moved while the results were drawn, and its patch went to the old ones.
  function catchUp(drawn, search) {
    if (drawn !== search) dash_clientside.set_props("live", { data: search });
    return dash_clientside.no_update;
  }

  function openClicked() {
    const clicks = dash_clientside.callback_context.triggered.filter((change) => change.value);
    const to = clicks[0]?.value.points[0].customdata;
    if (to) open(to);
  }

  window.dash_clientside = window.dash_clientside ?? {};
  window.dash_clientside.address = { current, pin, move, write, catchUp, openClicked, open: (to) => void (to && open(to)) };

  // The date picker's own parser guesses at half-typed dates, and would start a fit for each.
  window.dashMantineFunctions = {
    isoDate: (text) => (/^\d{4}-\d{2}-\d{2}$/.test(text.trim()) ? text.trim() : null),
    percentage: (share) => `${Number((100 * share).toFixed(1))}%`,
  };
})();
