// Small SVG charts. Everything is built as nodes, so no text is ever parsed as markup.

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function roundTicks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
}

// `lines` are {points: [[x, y], ...], style}. A `filled` chart includes zero and shades down to it.
export function lineChart(id, lines, { xTicks, xLabel, yLabel, filled = false, least = 0.01, height = 190 }) {
  const points = lines.flatMap((line) => line.points);
  const width = 420;
  const svg = shape("svg", { id, class: "chart", viewBox: `0 0 ${width} ${height}`, "aria-hidden": true });
  if (points.length < 2) return svg;
  const xs = points.map((point) => point[0]);
  const ys = points.map((point) => point[1]).concat(filled ? [0] : []);
  const [left, right] = [Math.min(...xs), Math.max(...xs)];
  const pad = Math.max((Math.max(...ys) - Math.min(...ys)) * 0.08, least);
  const [bottom, top] = [Math.min(...ys) - pad, Math.max(...ys) + pad];
  const foot = xLabel ? 18 : 4;
  const x = (value) => 52 + ((value - left) / (right - left || 1)) * (width - 74);
  const y = (value) => height - foot - ((value - bottom) / (top - bottom)) * (height - foot - 6);

  for (const tick of roundTicks(bottom, top, height / 32)) {
    svg.append(
      shape("line", { class: "grid", x1: x(left), x2: x(right), y1: y(tick), y2: y(tick) }),
      shape("text", { x: 46, y: y(tick) + 3, "text-anchor": "end" }, yLabel(tick)),
    );
  }
  const across = xTicks ?? [0, 1, 2, 3].map((k) => left + ((right - left) * k) / 3);
  for (const tick of xLabel ? across.filter((each) => each >= left && each <= right) : []) {
    svg.append(shape("text", { x: x(tick), y: height - 4, "text-anchor": "middle" }, xLabel(tick)));
  }
  for (const line of lines) {
    const path = line.points.map(([a, b]) => `${x(a).toFixed(1)},${y(b).toFixed(1)}`).join(" ");
    if (filled) {
      svg.append(shape("polygon", { class: "area", points: `${x(left)},${y(0)} ${path} ${x(right)},${y(0)}` }));
    }
    svg.append(shape("polyline", { class: line.style, points: path }));
  }
  return svg;
}

// A bar to the left or right of the middle; `share` runs from -1 to 1.
export function bar(share) {
  const length = Math.abs(share) * 30;
  const rect = { class: share < 0 ? "down" : "up", x: share < 0 ? 30 - length : 30, width: length, height: 10 };
  return shape("svg", { width: 60, height: 10 }, shape("rect", rect));
}
