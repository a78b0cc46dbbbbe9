// The Network page's map, drawn as SVG from what components/figures/network.py describes.
(() => {
  const FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, 'DejaVu Sans', sans-serif";
  const SIDE_COLOURS = { out: "#d55e00", in: "#2b83ba" };
  const DASHES = "5 4";
  const FOCUS_CONTROL = { parameter: "institution", default: "", live: true };
  // A saved image goes on a slide or on paper, so it is light whatever the theme.
  const PAPER = { "--card": "#ffffff", "--ink": "#1b2430", "--soft-ink": "#525d6b" };

  // Looks are set on the elements themselves, so that a saved image carries them.
  function shape(tag, attributes = {}, style = {}, children = []) {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    Object.assign(element.style, style);
    element.append(...children);
    return element;
  }

  const ruler = document.createElement("canvas").getContext("2d");
  const widths = new Map();
  function textWidth(text, size, weight = 400) {
    const key = `${weight} ${text}`;
    if (!widths.has(key)) {
      ruler.font = `${weight} 100px ${FONT}`;
      widths.set(key, ruler.measureText(text).width / 100);
    }
    return size * widths.get(key);
  }

  // At most two lines of a given width; the second is cut short if need be.
  function wrapped(name, size, width) {
    const fits = (text) => textWidth(text, size, 600) <= width;
    const cut = (text) => {
      const letters = [...text];
      if (fits(text)) return text;
      while (letters.length > 1 && !fits(`${letters.join("")}…`)) letters.pop();
      return `${letters.join("").trimEnd()}…`;
    };
    const words = name.split(/\s+/);
    let count = 1;
    while (count < words.length && fits(words.slice(0, count + 1).join(" "))) count++;
    return [words.slice(0, count), words.slice(count)].map((w) => w.join(" ")).filter(Boolean).map(cut);
  }

  // The scale of everything follows from `room`, the distance between neighbours.
  function measured(picture, width) {
    const count = picture.nodes.length;
    const height = count <= 8 ? 400 : count <= 40 ? 520 : count <= 100 ? 760 : 900;
    const room = Math.sqrt((0.7 * width * height) / count);
    const largest = Math.min(26, 0.25 * room);
    const top = Math.max(...picture.nodes.map((node) => node.size ?? 0)) || 1;
    // From a disc to a rounded square, which uses the corners.
    const spots = picture.nodes.map(({ x, y }) => {
      const stretch = Math.hypot(x, y) / (x ** 4 + y ** 4) ** 0.25;
      return { x: x * stretch, y: y * stretch };
    });
    const extent = (axis) => spots.map((spot) => spot[axis]);
    const spread = (axis, from, to) => {
      const [low, high] = [Math.min(...extent(axis)), Math.max(...extent(axis))];
      return (value) => from + ((value - low) / (high - low)) * (to - from);
    };
    const labelWidth = Math.min(150, Math.max(64, 1.1 * room));
    const margin = count <= 8 ? width / 5 : labelWidth / 2 + 4;
    const [x, y] = [spread("x", margin, width - margin), spread("y", largest + 6, height - largest - 36)];
    const nodes = picture.nodes.map((node, place) => {
      const share = (node.size ?? 0) / top;
      const radius = largest * Math.sqrt(0.07 + 0.93 * share ** 1.5);
      return { ...node, share, radius, x: x(spots[place].x), y: y(spots[place].y) };
    });
    const font = Math.max(10, Math.min(13, room / 6.5));
    // Where many names would be cut short and the identifiers would not, those read better.
    const cutShort = (field) => nodes.filter((node) => wrapped(node[field], font, labelWidth).join().includes("…")).length;
    const field = cutShort("label") - cutShort("id") > count / 3 ? "id" : "label";
    return { nodes, width, height, labelWidth, font, field };
  }

  // A gentle arc, so that a link and its reverse part, and neither hides behind a third node.
  function arc(from, to, width, colour, opacity, arrow) {
    const bend = { x: (from.x + to.x) / 2 - 0.13 * (to.y - from.y), y: (from.y + to.y) / 2 + 0.13 * (to.x - from.x) };
    const towardsBend = (node, distance, aside = 0) => {
      const length = Math.hypot(bend.x - node.x, bend.y - node.y);
      const [dx, dy] = [(bend.x - node.x) / length, (bend.y - node.y) / length];
      return `${(node.x + dx * distance - dy * aside).toFixed(1)} ${(node.y + dy * distance + dx * aside).toFixed(1)}`;
    };
    const head = arrow ? 4 + 2 * width : 0;
    const [tip, base] = [to.radius + 2, to.radius + 2 + head];
    const d = `M${towardsBend(from, from.radius)}Q${bend.x.toFixed(1)} ${bend.y.toFixed(1)} ${towardsBend(to, base)}`;
    const parts = [shape("path", { d, fill: "none", stroke: colour, "stroke-width": width, "stroke-opacity": opacity })];
    if (arrow) {
      const corners = [towardsBend(to, tip), towardsBend(to, base, 0.42 * head), towardsBend(to, base, -0.42 * head)];
      parts.push(shape("path", { d: `M${corners.join("L")}Z`, fill: colour, "fill-opacity": Math.min(1, 1.3 * opacity) }));
    }
    return parts;
  }

  function links(picture, { nodes }) {
    // Many links must each be fainter, or they merge into a disc.
    const ink = Math.min(1, (50 / (picture.links.length || 1)) ** 0.4);
    const fade = picture.focus === null ? 1 : 0.16;
    const kept = picture.links.flatMap(([source, target, standing]) => {
      const [from, to] = [nodes[source], nodes[target]];
      const colour = picture.directed || from.colour === to.colour ? from.colour : "#8b95a3";
      const opacity = fade * ink * (0.35 + 0.45 * standing);
      return arc(from, to, 0.7 + 2 * ink * standing, colour, opacity, picture.directed);
    });
    const focus = nodes.find((node) => node.id === picture.focus);
    const own = Object.entries(picture.neighbours).flatMap(([side, others]) =>
      others.flatMap((other, place) => {
        const ends = side === "out" ? [focus, nodes[other]] : [nodes[other], focus];
        return arc(...ends, 3.2 - 0.26 * place, SIDE_COLOURS[side], 0.9, picture.directed);
      }),
    );
    const named = (id) => nodes.find((node) => node.id === id);
    const told = picture.told.flatMap((ends) => arc(...ends.map(named), 1.4, "var(--ink)", 0.75, true));
    return [...kept, ...own, shape("g", { class: "told", "stroke-dasharray": DASHES }, {}, told)];
  }

  // The largest choose first: below, above or beside their circle, or else go without.
  function labels({ nodes, width, height, labelWidth, font, field }, stressed) {
    const square = ({ x, y, radius }) => ({ x, y, across: radius, down: radius });
    const taken = nodes.map(square);
    const clash = (a, b) => Math.abs(a.x - b.x) < a.across + b.across && Math.abs(a.y - b.y) < a.down + b.down;
    const inside = (box) => box.x >= box.across && box.x + box.across <= width && box.y >= box.down && box.y + box.down <= height;
    const priority = (node) => node.share + 2 * (stressed?.has(node) ?? 0);
    return [...nodes].sort((a, b) => priority(b) - priority(a)).flatMap((node) => {
      const lines = wrapped(node[stressed?.has(node) ? "label" : field], font, labelWidth);
      const lit = stressed ? stressed.has(node) : node.size !== null;
      const weight = lit && (stressed || node.share > 0.75) ? 600 : 400;
      const across = Math.max(...lines.map((line) => textWidth(line, font, weight))) / 2 + 1;
      const down = 0.56 * font * lines.length;
      const [dx, dy] = [node.radius + across + 3, node.radius + down + 2];
      const boxes = [[0, dy], [0, -dy], [dx, 0], [-dx, 0]].map(([x, y]) => ({ x: node.x + x, y: node.y + y, across, down }));
      const free = boxes.find((box) => inside(box) && !taken.some((other) => clash(box, other)));
      const box = free ?? (stressed?.has(node) && boxes[0]);
      if (!box) return [];
      taken.push(box);
      const look = { fill: weight > 400 ? "var(--ink)" : "var(--soft-ink)", fontSize: `${font}px`, fontWeight: weight, opacity: lit ? 1 : 0.6 };
      const rows = lines.map((line, row) => shape("tspan", { x: box.x, y: box.y - down + font * (0.9 + 1.12 * row) }, {}, [line]));
      return shape("text", { "data-focus": node.id }, look, rows);
    });
  }

  const dot = (cx, cy, radius) => shape("ellipse", { cx, cy, rx: 0.35 * radius, ry: 0.35 * radius }, { fill: "var(--card)", pointerEvents: "none" });
  const RING = { fill: "none", stroke: "var(--ink)", strokeWidth: 1.5, pointerEvents: "none" };
  const ring = ({ x, y, radius }, opacity) => shape("ellipse", { class: "ring", cx: x, cy: y, rx: radius + 2, ry: radius + 2 }, { ...RING, opacity });

  function circles(picture, { nodes }, stressed) {
    return nodes.flatMap((node) => {
      const [absent, chosen] = [node.size === null, node.id === picture.focus];
      const words = `${node.name}: ${node.figures}`;
      const attributes = { cx: node.x, cy: node.y, r: node.radius, tabindex: 0, role: "button" };
      const look = {
        fill: absent ? "var(--card)" : node.colour,
        stroke: chosen ? "var(--ink)" : absent ? node.colour : "var(--card)",
        strokeWidth: chosen ? 3 : 1.5,
        opacity: stressed && !stressed.has(node) ? 0.35 : 1,
      };
      const marks = { "data-focus": node.id, "aria-label": words, "aria-pressed": chosen };
      const circle = shape("circle", { ...attributes, ...marks }, look, [shape("title", {}, {}, [words])]);
      return [circle, node.dotted && dot(node.x, node.y, node.radius), node.ringed && ring(node, look.opacity)].filter(Boolean);
    });
  }

  // Flows left to right over as many rows as it needs.
  function legend(picture, width, top) {
    const entries = [
      ...picture.groups.map(([name, { colour, dotted }]) => [name, { width: 11, height: 11, rx: 6, fill: colour }, dotted]),
      ...Object.keys(picture.neighbours).map((side) => [picture.sides[side], { width: 12, height: 3, fill: SIDE_COLOURS[side] }]),
      ...(picture.told.length ? [["Dashed: the net flows in the headline", { width: 12, height: 1.5, fill: "var(--ink)" }]] : []),
      ...(picture.simulated ? [["Simulated data", { width: 0, height: 0 }]] : []),
    ];
    let [x, y] = [0, top + 12];
    const parts = entries.flatMap(([name, mark, dotted]) => {
      const length = 34 + textWidth(name, 12);
      if (x && x + length > width) [x, y] = [0, y + 19];
      const words = shape("text", { x: x + 16, y: y + 4 }, { fill: "var(--soft-ink)", fontSize: "12px" }, [name]);
      const swatch = shape("rect", { x, y: y - mark.height / 2, ...mark });
      const centre = dotted ? [dot(x + 5.5, y, 5.5)] : [];
      x += length;
      return [swatch, ...centre, words];
    });
    return { parts, bottom: y + 12 };
  }

  function map(picture, width) {
    const plan = measured(picture, width);
    const near = Object.values(picture.neighbours).flat().map((place) => plan.nodes[place]);
    const focus = plan.nodes.find((node) => node.id === picture.focus);
    const stressed = focus && new Set([focus, ...near]);
    const key = legend(picture, width, plan.height);
    const halo = { textAnchor: "middle", stroke: "var(--card)", strokeWidth: 3.5, strokeLinejoin: "round", paintOrder: "stroke" };
    const frame = { width, height: key.bottom, viewBox: `0 0 ${width} ${key.bottom}` };
    return shape("svg", { ...frame, role: "group", "aria-label": "Map of the network" }, { fontFamily: FONT }, [
      shape("g", { class: "links" }, {}, links(picture, plan)),
      shape("g", { class: "nodes" }, {}, circles(picture, plan, stressed)),
      shape("g", { class: "labels", "aria-hidden": true }, halo, labels(plan, stressed)),
      shape("g", {}, {}, key.parts),
    ]);
  }

  let resizing;

  function draw(picture) {
    const frame = document.getElementById("network-graph");
    if (!frame) return "";
    let width;
    const paint = () => {
      if (!frame.clientWidth || width === frame.clientWidth) return;
      width = frame.clientWidth;
      const before = new Map([...frame.querySelectorAll("circle")].map((c) => [c.dataset.focus, c.getAttribute("r")]));
      const focused = frame.contains(document.activeElement) && document.activeElement.dataset.focus;
      frame.replaceChildren(map(picture, width));
      const still = matchMedia("(prefers-reduced-motion)").matches;
      for (const circle of frame.querySelectorAll("circle")) {
        const radii = [before.get(circle.dataset.focus), circle.getAttribute("r")];
        if (radii[0] && !still) circle.animate({ r: radii.map((r) => `${r}px`) }, 200);
        if (circle.dataset.focus === focused) circle.focus({ preventScroll: true });
      }
    };
    paint();
    resizing?.disconnect();
    resizing = new ResizeObserver(() => requestAnimationFrame(paint));
    resizing.observe(frame);
    return "drawn";
  }

  async function save(picture) {
    const [width, margin, top, scale] = [1100, 24, 84, 2];
    const svg = map(picture, width);
    for (const [name, colour] of Object.entries(PAPER)) svg.style.setProperty(name, colour);
    const image = new Image();
    image.src = `data:image/svg+xml,${encodeURIComponent(new XMLSerializer().serializeToString(svg))}`;
    await image.decode();
    const [title, subtitle, ...footing] = picture.words;
    const notes = footing.flatMap((note) => note.match(/\S.{0,160}(?=\s|$)/g) ?? []);
    const canvas = document.createElement("canvas");
    const bottom = top + image.height + 20;
    [canvas.width, canvas.height] = [scale * (width + 2 * margin), scale * (bottom + 18 * notes.length)];
    const pen = canvas.getContext("2d");
    pen.fillStyle = PAPER["--card"];
    pen.fillRect(0, 0, canvas.width, canvas.height);
    pen.scale(scale, scale);
    const write = (text, y, size, weight, colour) => {
      pen.font = `${weight} ${Math.min(size, (size * width) / textWidth(text, size, weight))}px ${FONT}`;
      pen.fillStyle = PAPER[colour];
      pen.fillText(text, margin, y);
    };
    write(title, 38, 19, 600, "--ink");
    write(subtitle, 62, 13, 400, "--soft-ink");
    notes.forEach((note, row) => write(note, bottom + 18 * row, 12, 400, "--soft-ink"));
    pen.drawImage(image, margin, top);
    const download = `network${picture.simulated ? "-simulated" : ""}.png`;
    Object.assign(document.createElement("a"), { download, href: canvas.toDataURL() }).click();
  }

  // Choosing the chosen institution again, or the map's background, shows all links.
  function choose(target) {
    const chosen = target.closest?.("[data-focus]")?.dataset.focus;
    if (chosen === undefined && !target.closest?.("#network-graph")) return;
    const current = new URLSearchParams(location.search).get("institution");
    dash_clientside.set_props(FOCUS_CONTROL, { value: chosen && chosen !== current ? chosen : null });
  }

  document.addEventListener("click", (event) => choose(event.target));
  document.addEventListener("keydown", (event) => {
    if (!event.target.matches?.("#network-graph circle") || !["Enter", " ", "Escape"].includes(event.key)) return;
    event.preventDefault();
    choose(event.key === "Escape" ? event.target.ownerSVGElement : event.target);
  });

  // The periods form a ring, which "all dates" closes.
  function stepPeriod(_earlier, _later, period, offered) {
    const ring = [null, ...offered.map(({ value }) => value)];
    const step = dash_clientside.callback_context.triggered_id === "network-later" ? 1 : -1;
    return ring.at((ring.indexOf(period ?? null) + step) % ring.length);
  }

  // The classes that show the controls which apply.
  function applicable(tab, part, edges, keep) {
    const ofTabs = {
      tails: ["period"],
      central: { ranking: ["period", "factor"], years: [], model: ["period"] }[part],
    };
    // The matrix has every link, so there the cut bears only on centrality in the headline.
    const cut = tab === "matrix" && ["factor", "spillover"].includes(edges) ? [] : ["keep", keep];
    const ofKinds = { factor: ["factor", ...cut], spillover: ["spillover", "lags", ...cut], granger: ["lags"] };
    const ofLinks = ["period", "kind", ...(ofKinds[edges] ?? ["centrality", ...cut])];
    return [tab, ...(ofTabs[tab] ?? ofLinks)].map((name) => `with-${name}`).join(" ");
  }

  // The as-of date decides which periods there are to choose from.
  function reopenForDate(search, opened) {
    const [now, before] = [search, opened.search].map((query) => new URLSearchParams(query).get("as-of"));
    if (now !== before && document.querySelector(".periods")) dash_clientside.address.open("?");
  }

  window.dash_clientside = window.dash_clientside ?? {};
  window.dash_clientside.network = { draw, save: (clicks, picture) => void (clicks && save(picture)), stepPeriod, applicable, reopenForDate };
})();
