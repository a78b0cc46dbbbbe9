// The what-if pages: following a slider, and controls that depend on each other.
(() => {
  const PAUSE_MS = 250;
  const AT_ONCE = { mode: "immediate", transition: { duration: 0 }, frame: { duration: 0, redraw: false } };
  const skip = () => dash_clientside.no_update;
  const pause = (ms) => new Promise((done) => setTimeout(done, ms));
  let moves = 0;
  let steps = 0;

  const sorted = (search) => {
    const query = new URLSearchParams(search);
    // The slider writes this into an address that lacks it, which changes no figure.
    if (query.get("tau-shift") === "0") query.delete("tau-shift");
    query.sort();
    return String(query);
  };

  // Figures that wait for a slider to rest must not pass for those of its present position.
  const markStale = (stale) => document.getElementById("stress-answer")?.toggleAttribute("data-stale", stale);
  let resting = true;
  let asked = false;

  // Resolves to the query once a slider rests, unless that is the one already drawn.
  async function settled(_live, search, drawn) {
    const move = ++moves;
    const differs = sorted(search) !== sorted(drawn);
    resting = !differs;
    markStale(differs || asked);
    await pause(PAUSE_MS);
    if (move !== moves || !differs) return skip();
    resting = asked = true;
    return search;
  }

  function answered() {
    asked = false;
    markStale(!resting);
  }

  // Whether an axis can stay: the reader has zoomed it, or it holds the values without much waste.
  function suits(plot, axis, values) {
    const { autorange, range: [low, high] } = plot.layout[`${axis}axis`];
    const all = [values, ...plot.data.slice(1).map((trace) => trace[axis])].flat().filter(Number.isFinite);
    const most = all.reduce((a, b) => Math.max(a, b), low);
    return !autorange || (all.every((value) => value >= low) && most <= high && most - low > (high - low) / 2);
  }

  // Most of a repaint goes into measuring the axes' labels, so they are left alone while they suit.
  function move(plot, points) {
    const axes = Object.entries(points);
    if (axes.every(([axis, values]) => suits(plot, axis, values))) {
      // plotly erases any trace that is not listed, and rejects a step that a later one interrupts.
      const data = plot.data.map((_, trace) => (trace ? {} : points));
      return Plotly.animate(plot, { data }, AT_ONCE).catch(() => {});
    }
    return Plotly.restyle(plot, Object.fromEntries(axes.map(([axis, values]) => [axis, [values]])), 0);
  }

  // The ranking's three charts follow each step of a slider, and its table follows when it rests.
  async function follow({ charts, columns, search }) {
    const step = ++steps;
    const frame = document.getElementById("stress-headline");
    const overtaken = () => step !== steps || !frame?.isConnected;
    const plots = () => [...document.querySelectorAll("#results .js-plotly-plot")].filter((plot) => plot.calcdata);
    while (plots().length < charts.length) {
      await pause(50);
      if (overtaken()) return;
    }
    plots().forEach((plot, place) => move(plot, charts[place]));
    await pause(PAUSE_MS);
    // Another address brings its own step, or a new table that these columns must not overwrite.
    if (overtaken() || sorted(search) !== sorted(location.search)) return;
    const rowData = dash_component_api.getLayout("stress").props.rowData.map((row, place) => ({
      ...row,
      ...Object.fromEntries(Object.entries(columns).map(([field, values]) => [field, values[place]])),
    }));
    dash_clientside.set_props("stress", { rowData });
  }

  window.dash_clientside = window.dash_clientside ?? {};
  window.dash_clientside.stress = {
    settled,
    answered,
    // New results come with no step, which also ends the wait of an older one.
    follow: (step) => void (step ? follow(step) : steps++),
    // A τ that is set leaves nothing to shift.
    lockShift: (tau) => (typeof tau === "number" ? [0, true] : [skip(), false]),
    // Only the simulated year's tabs share their controls, and a fitted τ moves with the dates.
    reopenForShock(search, opened, usual) {
      const dates = document.querySelector("[data-preset=recommended]") ? ["as-of", "start", "end"] : [];
      const levers = (query) => {
        const given = new URLSearchParams(query);
        const has = (...names) => names.some((name) => given.has(name));
        const byBank = has("hit", "fail", "shock") ? "banks" : "plain";
        const tab = given.get("tab") || usual[has("hit-class", "asset-shock") ? "classes" : byBank];
        return ["year", "pairs", "banks"].includes(tab) ? ["year", ...dates.map((name) => given.get(name))].join() : tab;
      };
      if (levers(search) !== levers(opened.search)) dash_clientside.address.open("?");
      return skip();
    },
  };
})();
