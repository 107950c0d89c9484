
// A colouring gives each die's colour and text, and draws its own key.
function byValue(figure, range, values, measured) {
  const {no_value, not_measured} = data.colours, shades = data.colours[figure.signed ? "signed" : "values"];
  const place = value => (figure.log ? Math.log10(Math.max(value, 1e-300)) : value);
  const reach = range && Math.max(...range.map(Math.abs)), ends = range && figure.signed ? [-reach, reach] : range;
  const colour = n => {
    if (values[n] === null) return measured[n] === null ? not_measured : no_value;
    const share = (place(values[n]) - place(ends[0])) / (place(ends[1]) - place(ends[0]));
    return shades[Math.round((shades.length - 1) * Math.min(Math.max(share || 0, 0), 1))];
  };
  const text = n => {
    if (values[n] !== null) return `${short(values[n], 4)} ${figure.unit}`;
    return measured[n] === null ? "not measured" : "no trusted value";
  };
  const key = parent => {
    if (ends) {
      html(parent, "div", "", "scale").style.background = `linear-gradient(to right, ${shades})`;
      const labels = html(parent, "div", "", "ends");
      for (const label of [short(ends[0], 4), figure.title, short(ends[1], 4)]) html(labels, "span", label);
    }
    drawKey(parent, new Map(values.flatMap((value, n) => (value === null ? [[text(n), colour(n)]] : []))));
  };
  return {colour, text, key};
}

function byBin(bins) {
  const colourOf = bin => (bin === null ? data.colours.not_measured : data.colours.bins[bin - 1] || "#dceef8");
  const nameOf = bin => (bin === null ? "not measured" : `${bin} ${data.bin_names[bin]}`);
  const key = parent => drawKey(parent, [...new Set(bins)].sort().map(bin => (
    [`${nameOf(bin)} (${bins.filter(other => other === bin).length})`, colourOf(bin)])));
  return {colour: n => colourOf(bins[n]), text: n => nameOf(bins[n]), key};
}

function drawMap(parent, title, outline, colouring, {onClick, withKey = true} = {}) {
  const figure = html(parent, "figure"), r = outline.radius, [width, height] = outline.size;
  html(figure, "figcaption", title);
  const frame = svg(figure, "svg", {
    class: onClick ? "map clickable" : "map", role: "img", "aria-label": title,
    viewBox: [-1.18 * r, -1.04 * r, 2.22 * r, 2.2 * r].join(" "),
  });
  const upright = svg(frame, "g", {transform: "scale(1 -1)"});
  svg(upright, "polygon", {fill: "#f2f2f2", points: outline.rim});
  svg(upright, "circle", {class: "exclusion", r: outline.usable});
  const numbers = new Map(outline.dies.map(([x, y, right, up], n) => {
    const place = {x: right - width / 2, y: up - height / 2, width, height};
    return [svg(upright, "rect", {"data-die": `${x},${y}`, ...place, fill: colouring.colour(n)}), n];
  }));
  svg(upright, "polygon", {class: "rim", points: outline.rim});
  const labels = svg(frame, "g", {"font-size": 0.085 * r, "dominant-baseline": "middle", ...MIDDLE});
  for (const [number, x] of outline.ticks[0]) svg(labels, "text", {x, y: 1.1 * r}, number);
  for (const [number, y] of outline.ticks[1]) svg(labels, "text", {x: -1.1 * r, y: -y}, number);
  frame.addEventListener("mouseover", ({target}) => {
    if (!numbers.has(target) || target.firstChild) return;
    svg(target, "title", {}, `(${target.dataset.die}) ${colouring.text(numbers.get(target))}`);
  });
  frame.addEventListener("click", ({target}) => {
    if (!(onClick && numbers.has(target))) return;
    // A panel that opens makes the page narrower, and the map must not jump away.
    const before = frame.getBoundingClientRect().top;
    onClick(target.dataset.die, numbers.get(target));
    scrollBy(0, frame.getBoundingClientRect().top - before);
  });
  if (withKey) colouring.key(figure);
  return figure;
}

function offer(select, choices) {
  select.replaceChildren();
  for (const [value, text] of choices) html(select, "option", text).value = value;
}

// A row of the summary leads to its map.
function onSummaryRow(show) {
  for (const row of document.querySelectorAll("tr[data-figure]")) {
    row.addEventListener("click", () => show(row.dataset.figure, row.dataset.test));
    row.addEventListener("keydown", ({key}) => key === "Enter" && row.click());
  }
}

const BINS = "#bins";
const figureChoice = document.getElementById("figure"), shown = document.getElementById("shown");
const chosenFigure = () => data.figures.find(figure => figure.name === figureChoice.value);
offer(figureChoice, [...data.figures.map(figure => [figure.name, figure.title]), [BINS, "Bins"]]);
