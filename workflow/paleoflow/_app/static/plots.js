// Pointing and dragging on plots. Each gesture only fills in a form that the keyboard can reach too.
const MARGIN = { left: 58, right: 12, top: 24, bottom: 40 }, NEAR = 12, LEAST_DRAG = 6;

function send(id, value) {
  const input = document.getElementById(id);
  input.value = value;
  input.form.requestSubmit();
}

// Calls back with the first and the latest point, in the element's pixels, and whether it has become a drag.
function gestures(element, move, end) {
  const place = (event, box = element.getBoundingClientRect()) => [event.clientX - box.left, event.clientY - box.top];
  const isDrag = (from, to) => Math.hypot(to[0] - from[0], to[1] - from[1]) > LEAST_DRAG;
  element.onpointerdown = (first) => {
    if (first.button) return;
    const from = place(first);
    document.onpointermove = (event) => isDrag(from, place(event)) && move(from, place(event));
    document.onpointerup = (event) => {
      document.onpointermove = document.onpointerup = null;
      end(from, place(event), isDrag(from, place(event)), first.target);
    };
  };
}

function dressCurve(card) {
  const plot = card.querySelector(".plot"), [first, last] = plot.dataset.ends.split(",").map(Number);
  const takesPeriods = card.hasAttribute("data-periods"), band = Object.assign(document.createElement("i"), { className: "band" });
  plot.querySelector(`.hit[data-sample="${card.dataset.chosen}"]`)?.classList.add("chosen");
  const digits = 2 - Math.floor(Math.log10(Math.abs(last - first) || 1));
  function value(x) {
    const exact = first + (last - first) * (Math.min(Math.max(x / plot.clientWidth, 0), 1) - 0.01) / 0.98;
    return Number((Math.round(exact * 10 ** digits) / 10 ** digits).toFixed(Math.max(digits, 0)));
  }
  gestures(plot, ([from], [to]) => {
    Object.assign(band.style, { left: `${Math.min(from, to)}px`, width: `${Math.abs(to - from)}px` });
    if (takesPeriods) plot.append(band);
  }, ([from], [to], isDrag, target) => {
    band.remove();
    if (isDrag && takesPeriods) send(card.querySelector("#periods input[data-clears]").id, [value(from), value(to)].sort((a, b) => a - b).join(":"));
    else if (target.dataset.sample) send("sample", target.dataset.sample);
  });
}

function scale(values, from, to) {
  const low = values.reduce((a, b) => Math.min(a, b)), high = values.reduce((a, b) => Math.max(a, b));
  const length = high - low || 1, start = low - 0.04 * length, slope = (to - from) / (1.08 * length);
  const power = 10 ** Math.floor(Math.log10(length / 6)), step = power * [1, 2, 5, 10].find((one) => length / (one * power) <= 7);
  const ticks = [];
  for (let k = Math.ceil(low / step); k * step <= high; k++) ticks.push(Number((k * step).toPrecision(10)));
  return { at: (value) => from + (value - start) * slope, back: (pixel) => start + (pixel - from) / slope, ticks };
}

function dressSites(canvas, points) {
  const isMap = canvas.hasAttribute("data-map"), a = Number(canvas.dataset.variable ?? 0), out = new Set(points.out);
  const [xs, ys] = isMap ? [points.places[1], points.places[0]] : [points.observed[a], points.estimated[a]];
  const { clientWidth: width, clientHeight: height } = canvas, ratio = devicePixelRatio;
  const x = scale(xs, MARGIN.left, width - MARGIN.right), y = scale(ys, height - MARGIN.bottom, MARGIN.top);
  const shade = scale(points.observed[a], 22, 68), radius = xs.length > 2000 ? 1.5 : 3;
  Object.assign(canvas, { width: width * ratio, height: height * ratio });
  const pen = canvas.getContext("2d", { willReadFrequently: true });
  const line = (colour, x0, y0, x1, y1) => {
    pen.strokeStyle = colour;
    pen.stroke(new Path2D(`M${x0} ${y0}L${x1} ${y1}`));
  };
  const dot = (k, size) => {
    pen.beginPath();
    pen.arc(x.at(xs[k]), y.at(ys[k]), size, 0, 7);
  };
  pen.scale(ratio, ratio);
  Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: "#56616b", textBaseline: "middle", textAlign: "right" });
  for (const tick of y.ticks) {
    line("#e9edf0", MARGIN.left, y.at(tick), width - MARGIN.right, y.at(tick));
    pen.fillText(tick, MARGIN.left - 6, y.at(tick));
  }
  pen.textAlign = "center";
  for (const tick of x.ticks) {
    line("#e9edf0", x.at(tick), MARGIN.top, x.at(tick), height - MARGIN.bottom);
    pen.fillText(tick, x.at(tick), height - MARGIN.bottom + 11);
  }
  pen.fillText(isMap ? "Longitude" : "Measured", (width + MARGIN.left) / 2, height - 10);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(isMap ? "Latitude" : "From the taxa", -(height - MARGIN.bottom + MARGIN.top) / 2, 9);
  pen.restore();
  if (!isMap) {
    const ends = [Math.max(x.back(MARGIN.left), y.back(height - MARGIN.bottom)), Math.min(x.back(width - MARGIN.right), y.back(MARGIN.top))];
    line("#56616b", ...ends.flatMap((end) => [x.at(end), y.at(end)]));
  }
  xs.forEach((_, k) => {
    const [px, py] = [x.at(xs[k]), y.at(ys[k])];
    if (out.has(k)) {
      for (const side of [-radius, radius]) line("#b3261e", px - radius, py + side, px + radius, py - side);
      return;
    }
    pen.fillStyle = `hsl(203 85% ${shade.at(points.observed[a][k])}% / 0.8)`;
    dot(k, radius);
    pen.fill();
  });
  const plain = pen.getImageData(0, 0, canvas.width, canvas.height);
  function nearest([px, py]) {
    const gaps = xs.map((_, k) => Math.hypot(x.at(xs[k]) - px, y.at(ys[k]) - py));
    const best = gaps.reduce((found, gap, k) => (gap < gaps[found] ? k : found), 0);
    return gaps[best] < NEAR ? best : null;
  }
  canvas.onpointermove = canvas.onpointerleave = (event) => {
    const k = event.type === "pointermove" && !event.buttons ? nearest([event.offsetX, event.offsetY]) : null;
    pen.putImageData(plain, 0, 0);
    canvas.style.cursor = k === null ? "" : "pointer";
    if (k === null) return;
    const advice = points.filtered.includes(k) ? "A condition leaves it out" : `Click to ${out.has(k) ? "take it back" : "leave it out"}`;
    Object.assign(pen, { fillStyle: "#1c2329", strokeStyle: "#1c2329", textAlign: "left" });
    pen.fillText(`${points.names[k]}: ${points.observed[a][k]}. ${advice}.`, MARGIN.left, 10);
    dot(k, radius + 3);
    pen.stroke();
  };
  gestures(canvas, (from, to) => {
    pen.putImageData(plain, 0, 0);
    pen.fillStyle = "#0b5c8c2a";
    if (isMap) pen.fillRect(...from, to[0] - from[0], to[1] - from[1]);
  }, (from, to, isDrag) => {
    const sides = (axis, k, limit) => [from[k], to[k]].map((one) => Math.max(Math.min(axis.back(one), limit), -limit)).sort((p, q) => p - q);
    const [[west, east], [south, north]] = [sides(x, 0, 360), sides(y, 1, 90)];
    if (isDrag && isMap) send("within", [west, south, east, north].map((one) => Number(one.toFixed(2))).join(","));
    else if (!isDrag && nearest(to) !== null) send("picked", points.names[nearest(to)]);
  });
}

export function dress() {
  const curve = document.getElementById("curve"), points = document.getElementById("points");
  if (curve) dressCurve(curve);
  if (points) document.querySelectorAll("canvas").forEach((canvas) => dressSites(canvas, JSON.parse(points.textContent)));
}
addEventListener("resize", dress);
