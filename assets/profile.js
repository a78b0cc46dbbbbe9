// The Institution page: its picker keeps the tab, and its charts fit a printed sheet.
(() => {
  // In pixels, for two charts across A4 or Letter. plotly does not follow a print's layout itself.
  const ON_PAPER = { width: 320, height: 180, "font.size": 9 };
  const ON_SCREEN = { width: null, height: null, autosize: true, "font.size": 12 };
  const resize = (layout) => () =>
    document.querySelectorAll(".profile .js-plotly-plot").forEach((plot) => Plotly.relayout(plot, { ...layout }));
  addEventListener("beforeprint", resize(ON_PAPER));
  addEventListener("afterprint", resize(ON_SCREEN));

  window.dash_clientside = window.dash_clientside ?? {};
  window.dash_clientside.profile = {
    open: (to, tab) => void (to && dash_clientside.address.open(`${to}?tab=${tab}`)),
  };
})();
