"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("explorer-data").textContent);
  const picker = byId("region");
  const measure = byId("measure");
  const canvas = byId("matrix");
  const profile = byId("profile");
  const tooltip = byId("tooltip");
  const size = data.labels.length;
  // The thickness of the clusters' coloured bands, in cells of the matrix.
  const band = Math.ceil(size / 40);
  const plot = { left: 52, right: 410, top: 10, bottom: 238 };
  // Judgements of what fits beside the matrix.
  const listedPartners = 6;
  const mostLargePoints = 700;
  const matrices = data.matrices.map(unpack);
  const current = () => matrices[measure.selectedIndex];
  const clusterOf = (region) => data.clusters[data.clusterOf[region]];
  const named = (region) => `${data.labels[region]} (${clusterOf(region).label})`;

  // The values are the lower triangle, row by row, as integers. The smallest of their type stands for NaN.
  function unpack({ label, limit, digits, bytes, values }) {
    const raw = Uint8Array.from(atob(values), (character) => character.charCodeAt(0));
    const integers = bytes === 2 ? new Int16Array(raw.buffer) : new Int8Array(raw.buffer);
    const missing = -(2 ** (8 * bytes - 1));
    const at = (a, b) => {
      if (a === b) return NaN;
      const row = Math.max(a, b);
      const column = Math.min(a, b);
      const stored = integers[(row * (row - 1)) / 2 + column];
      return stored === missing ? NaN : stored / 10 ** digits;
    };
    const text = (a, b) => (Number.isNaN(at(a, b)) ? "none" : at(a, b).toFixed(digits));
    return { label, limit, at, text };
  }

  function drawMatrix() {
    const { at, limit } = current();
    canvas.width = size + band;
    canvas.height = size + band;
    const context = canvas.getContext("2d");
    const image = context.createImageData(size, size);
    image.data.fill(255);
    const middle = (data.palette.length - 1) / 2;
    const grey = [187, 187, 187];
    for (let row = 0; row < size; row++) {
      for (let column = 0; column < size; column++) {
        const share = Math.max(-1, Math.min(1, at(row, column) / limit));
        const color = Number.isNaN(share) ? grey : data.palette[Math.round(middle * (1 + share))];
        image.data.set(color, 4 * (row * size + column));
      }
      context.fillStyle = clusterOf(row).color;
      context.fillRect(0, row, band, 1);
      context.fillRect(band + row, size, 1, band);
    }
    context.putImageData(image, band, 0);
    const end = Number(limit.toPrecision(2));
    byId("scale").textContent =
      `Blue is −${end} or less, red is ${end} or more. Point at a cell for its value; click to pick its row.`;
  }

  function add(tag, attributes, text = "") {
    const element = document.createElementNS(profile.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return profile.appendChild(element);
  }

  // Round ticks that cover the values and zero, and the map from a value to its place.
  function axis(values, from, to) {
    const low = Math.min(0, ...values);
    const high = Math.max(0.01, ...values);
    const decade = 10 ** Math.floor(Math.log10((high - low) / 6));
    const step = decade * [1, 2, 5, 10].find((factor) => (high - low) / (factor * decade) <= 7);
    const first = Math.floor(low / step);
    const last = Math.ceil(high / step);
    const ticks = Array.from({ length: last - first + 1 }, (_, k) => Number(((first + k) * step).toPrecision(6)));
    return { ticks, place: (value) => from + ((to - from) * (value / step - first)) / (last - first) };
  }

  function drawProfile(seed, points) {
    const origin = data.places[seed];
    const distance = (place) => Math.hypot(...place.map((value, k) => value - origin[k]));
    const shown = points
      .filter(({ region }) => !origin || data.places[region])
      .map((point) => ({ ...point, x: origin ? distance(data.places[point.region]) : point.region + 1 }));
    const middleX = (plot.left + plot.right) / 2;
    const middleY = (plot.top + plot.bottom) / 2;
    const centred = { "text-anchor": "middle" };
    profile.replaceChildren();
    if (!shown.length) return add("text", { x: middleX, y: middleY, ...centred }, "No data for this region.");
    const x = axis(shown.map((point) => point.x), plot.left, plot.right - 6);
    const y = axis(shown.map((point) => point.value), plot.bottom, plot.top);
    for (const tick of y.ticks) {
      const level = y.place(tick);
      add("line", { x1: plot.left, x2: plot.right, y1: level, y2: level, stroke: tick ? "#e6e6e6" : "#777" });
      add("text", { x: plot.left - 5, y: level + 4, "text-anchor": "end" }, tick);
    }
    for (const tick of x.ticks) add("text", { x: x.place(tick), y: plot.bottom + 16, ...centred }, tick);
    const along = origin ? "Distance from the region (mm)" : "Regions, sorted by cluster";
    add("text", { x: middleX, y: plot.bottom + 36, ...centred }, along);
    add("text", { transform: `translate(11 ${middleY}) rotate(-90)`, ...centred }, current().label);
    for (const { region, value, x: position } of shown) {
      const place = { cx: x.place(position), cy: y.place(value), r: size > mostLargePoints ? 2 : 3.2 };
      add("circle", { ...place, fill: clusterOf(region).color, "data-region": region });
    }
  }

  function listPartners(seed, points) {
    const body = byId("partners").tBodies[0];
    body.replaceChildren();
    points.sort((a, b) => Math.abs(b.value) - Math.abs(a.value));
    for (const { region } of points.slice(0, listedPartners)) {
      const row = body.insertRow();
      const swatch = Object.assign(document.createElement("i"), { className: "swatch" });
      swatch.style.background = clusterOf(region).color;
      row.insertCell().append(swatch, data.labels[region]);
      Object.assign(row.insertCell(), { className: "number", textContent: current().text(seed, region) });
    }
  }

  function pick(seed) {
    picker.value = seed;
    const points = data.labels
      .map((_, region) => ({ region, value: current().at(seed, region) }))
      .filter(({ value }) => !Number.isNaN(value));
    drawProfile(seed, points);
    listPartners(seed, points);
    const percent = (rows) => `${(100 * rows) / (size + band)}%`;
    Object.assign(byId("marker").style, { top: percent(seed), height: percent(1) });
  }

  function cellUnder(event) {
    const box = canvas.getBoundingClientRect();
    const row = Math.floor(((event.clientY - box.top) / box.height) * (size + band));
    const column = Math.floor(((event.clientX - box.left) / box.width) * (size + band)) - band;
    return [row, column].every((index) => index >= 0 && index < size) ? [row, column] : null;
  }

  function pointUnder(event) {
    const { region } = event.target.dataset;
    return region ? [Number(region), Number(picker.value)] : null;
  }

  function showPair(event, pair) {
    tooltip.hidden = !pair;
    if (!pair) return;
    tooltip.textContent = [...pair.map(named), `${current().label}: ${current().text(...pair)}`].join("\n");
    tooltip.style.left = "0";
    const room = document.documentElement.clientWidth - tooltip.offsetWidth - 4;
    tooltip.style.left = `${Math.max(0, Math.min(event.clientX + 14, room))}px`;
    tooltip.style.top = `${Math.max(0, event.clientY - tooltip.offsetHeight - 10)}px`;
  }

  for (const [element, pairUnder] of [[canvas, cellUnder], [profile, pointUnder]]) {
    element.addEventListener("mousemove", (event) => showPair(event, pairUnder(event)));
    element.addEventListener("mouseleave", (event) => showPair(event, null));
    element.addEventListener("click", (event) => {
      const pair = pairUnder(event);
      if (pair) pick(pair[0]);
    });
  }
  window.addEventListener("scroll", (event) => showPair(event, null));
  picker.append(...data.listed.map((region) => new Option(data.labels[region], region)));
  measure.append(...matrices.map(({ label }) => new Option(label)));
  picker.addEventListener("change", () => pick(Number(picker.value)));
  measure.addEventListener("change", () => {
    drawMatrix();
    pick(Number(picker.value));
  });
  drawMatrix();
  pick(data.seed);
})();
