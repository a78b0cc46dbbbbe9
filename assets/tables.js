// How table cells read, and how a table downloads.
(() => {
  // What rounds to zero loses its sign, and the rest gets a true minus.
  const orMissing = (format) => (value) =>
    value === null || value === undefined ? "–" : format(value).replace(/^-(?=[0.]*(%| points)?$)/, "").replace("-", "−");
  const digits = { minimumSignificantDigits: 3, maximumSignificantDigits: 3 };
  const significant = (value) => (Math.abs(value) < 1e-9 ? "0" : value.toLocaleString("en", digits));
  const decimals = (count) => (value) => value.toLocaleString("en", { minimumFractionDigits: count, maximumFractionDigits: count });

  window.dashAgGridFunctions = {
    significant: orMissing(significant),
    signed: orMissing((value) => (value >= 1e-9 ? "+" : "") + significant(value)),
    whole: orMissing((value) => Math.round(value).toLocaleString("en")),
    exact: orMissing((value) => value.toLocaleString("en", { maximumSignificantDigits: 5 })),
    tenths: orMissing(decimals(1)),
    hundredths: orMissing(decimals(2)),
    percentage: orMissing((share) => `${Math.round(100 * share)}%`),
    finePercentage: orMissing((share) => `${(100 * share).toFixed(1)}%`),
    // A share that still has a price has not fallen by 100%.
    fall: orMissing((share) => `${Math.min(99, Math.round(100 * share))}%`),
    // As outputs/numbers.py has it: nothing is certain, or impossible.
    chance: orMissing((share) =>
      share > 0.9995 ? "over 99.9%" : share < 1e-5 ? "under 0.001%" : `${(100 * share).toPrecision(share > 0.01 ? 3 : 2)}%`,
    ),
    points: orMissing((share) => `${share > 0 ? "+" : ""}${(100 * share).toFixed(1)} points`),
    places: orMissing((risen) => (risen ? `${risen > 0 ? "▲" : "▼"} ${Math.abs(risen)}` : "same")),
  };

  window.dashAgGridComponentFunctions = {
    InstitutionLink: ({ value, data }) =>
      React.createElement(
        "a",
        { href: data.address, "data-to": data.address, title: value },
        React.createElement("span", { className: "swatch", style: { background: data.colour } }),
        value,
      ),
  };

  // A spreadsheet runs a cell that starts like a formula; a leading apostrophe keeps it text.
  const asText = (text) => (/^([\t\r]|\s*[=+\-@])/.test(text) ? `'${text}` : text);
  const cell = (value) =>
    typeof value === "string" ? `"${asText(value).replaceAll('"', '""')}"` : String(value ?? "");

  // As the table is sorted on the page, with every digit.
  function contents(grid) {
    const columns = grid.getAllGridColumns();
    const rows = [columns.map((column) => column.getColDef().headerName)];
    grid.forEachNodeAfterFilterAndSort((rowNode) => {
      rows.push(columns.map((colKey) => grid.getCellValue({ rowNode, colKey })));
    });
    return rows;
  }

  // Asked for on each download, since a slider changes the address without redrawing the page.
  // The request also enters the download in the audit log, so without an answer there is no file.
  async function provenance({ provenance: route, table }) {
    const asked = new URLSearchParams({ table, path: location.pathname, search: location.search });
    const answer = await fetch(`${route}?${asked}`).catch(() => null);
    return answer?.ok ? answer.text() : null;
  }

  document.addEventListener("click", async (event) => {
    const button = event.target.closest?.("button[data-columns]");
    if (!button) return;
    const grid = await dash_ag_grid.getApiAsync(button.dataset.columns);
    const onRequest = grid.getColumns().filter((column) => column.getColDef().hide);
    const show = !onRequest[0].isVisible();
    grid.setColumnsVisible(onRequest, show);
    button.firstChild.nodeValue = show ? "Fewer columns" : "More columns";
  });

  document.addEventListener("click", async (event) => {
    const button = event.target.closest?.("button[data-table]");
    if (!button) return;
    const rows = contents(await dash_ag_grid.getApiAsync(button.dataset.table));
    const record = await provenance(button.dataset);
    if (record === null) return alert("The server could not record this download. Reload the page and try again.");
    const added = rows.length > 1 ? ["provenance", record] : [`provenance ${record}`];
    const lines = rows.map((row, place) => [...row, added[place]].map(cell).join(","));
    // Without the byte order mark, Excel garbles accents and Greek letters.
    const href = URL.createObjectURL(new Blob(["\ufeff", lines.join("\r\n")], { type: "text/csv" }));
    Object.assign(document.createElement("a"), { href, download: button.dataset.file }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
})();
