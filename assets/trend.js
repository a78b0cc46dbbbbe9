// The Overview's sparkline. Scripts load by name, so this one extends the cells of tables.js.
(() => {
  const [WIDTH, HEIGHT] = [76, 22];

  // From 0 to 100 in every row, so that rows can be compared.
  dashAgGridComponentFunctions.Sparkline = ({ value }) => {
    const values = (value ?? "").split(" ").map(Number);
    const points = values
      .map((level, place) => [(WIDTH * place) / Math.max(1, values.length - 1), HEIGHT * (1 - level / 100)])
      .filter(([, y]) => Number.isFinite(y));
    const known = values.filter(Number.isFinite);
    return React.createElement(
      "svg",
      { className: "sparkline", width: WIDTH, height: HEIGHT, role: "img", "aria-label": `From ${known[0]} to ${known.at(-1)}` },
      React.createElement("polyline", { points: points.join(" ") }),
    );
  };
})();
