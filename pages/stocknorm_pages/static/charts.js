// Draws each <canvas data-chart>, whose document is a Chart of views/panels.py. All text goes onto the canvas as text.
"use strict";

const DAY = 864e5;
const numbers = (options) => new Intl.NumberFormat("en", options).format;
const dates = (options) => new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", ...options }).format;
const FULL = {
  share: numbers({ style: "percent", maximumFractionDigits: 1 }),
  money: numbers({ maximumFractionDigits: 0 }),
  number: numbers({ maximumFractionDigits: 2 }),
  date: dates({ day: "numeric", month: "short", year: "numeric" }),
};
const SHORT = { ...FULL, money: numbers({ notation: "compact", maximumSignificantDigits: 3 }) };

/** A colour of the style sheet, as it is in the present light or dark scheme. */
function colour(name) {
  const probe = document.body.appendChild(document.createElement("i"));
  probe.style.color = `var(--${name})`;
  const value = getComputedStyle(probe).color;
  probe.remove();
  return value;
}

const faded = (rgb, opacity) => rgb.replace(")", `, ${opacity})`);

const position = (chart, x) => (chart.x.style === "date" ? Date.parse(x) : x);

function dataset(series, chart) {
  const ink = colour(series.colour);
  const data = series.points.map(([x, y, name, link]) => {
    const along = position(chart, x);
    return chart.sideways ? { x: y, y: along, name, link } : { x: along, y, name, link };
  });
  const line = { type: "line", borderColor: ink, backgroundColor: ink, borderWidth: 2, pointRadius: 0, pointStyle: "line" };
  const shapes = {
    bars: { type: "bar", backgroundColor: ink, pointStyle: "rectRounded", borderRadius: 2, maxBarThickness: 44, order: 1, ...barWidth(chart) },
    line,
    dashes: { ...line, borderDash: [5, 4], borderWidth: 1.5, order: -1 },
    area: { ...line, fill: "origin", backgroundColor: faded(ink, 0.16), borderWidth: 1.5 },
    dots: { type: "scatter", backgroundColor: faded(ink, 0.7), borderWidth: 0, pointRadius: data.length > 1 || chart.diagonal ? 3.5 : 7 },
  };
  return { label: series.label, data, ...shapes[series.shape] };
}

/** Bars on a scale of numbers or dates share its positions; bars under names stand side by side. */
const barWidth = (chart) => (chart.x.style === "name" ? {} : { grouped: false, categoryPercentage: 1, barPercentage: 0.85 });

/** Ticks on the first of a month, or on whole days where the span is short. */
function dateTicks(scale) {
  const months = (scale.max - scale.min) / (30.44 * DAY);
  const room = Math.max(scale.chart.width / 110, 2);
  if (months < 3) return;
  const step = [1, 2, 3, 6, 12, 24, 60].find((size) => months / size <= room) ?? 120;
  scale.ticks = [];
  for (let month = 0, value = 0; value <= scale.max || !month; month += step) {
    value = Date.UTC(new Date(scale.min).getUTCFullYear(), month);
    if (value >= scale.min && value <= scale.max) scale.ticks.push({ value, month: true });
  }
}

function scale(axis, isValue) {
  const look = {
    title: { display: Boolean(axis.title), text: axis.title },
    grid: { display: isValue, color: colour("line"), drawTicks: false },
    border: { display: !isValue, color: colour("edge") },
    ticks: { padding: 6, includeBounds: false, maxRotation: 0, maxTicksLimit: 7, callback: (value) => SHORT[axis.style](value) },
  };
  if (axis.style === "name") return { ...look, type: "category", ticks: { autoSkip: false } };
  if (axis.style === "date") {
    const month = dates({ month: "short", year: "numeric" });
    look.ticks.callback = (value, at, ticks) => (ticks[at].month ? month : FULL.date)(value);
    return { ...look, type: "linear", bounds: "data", afterBuildTicks: dateTicks };
  }
  return { ...look, type: "linear", beginAtZero: axis.from_zero };
}

/** Bars on a scale of numbers or dates get half a bar's room at each end, and no more. */
function reach(chart) {
  const bars = chart.series.filter((series) => series.shape === "bars").flatMap((series) => series.points);
  if (chart.x.style === "name" || !bars.length) return {};
  const places = bars.map(([x]) => position(chart, x));
  const [min, max] = [Math.min(...places), Math.max(...places)];
  const room = (max - min) / (2 * Math.max(places.length - 1, 1)) || DAY;
  return { offset: false, min: min - room, max: max + room };
}

function rule(pen, ink, [x1, y1], [x2, y2]) {
  Object.assign(pen, { strokeStyle: ink, lineWidth: 1.5 });
  pen.setLineDash([5, 4]);
  pen.beginPath();
  pen.moveTo(x1, y1);
  pen.lineTo(x2, y2);
  pen.stroke();
  pen.setLineDash([]);
}

function drawMarks({ ctx: pen, chartArea: area, scales: { x, y } }, chart) {
  pen.save();
  if (chart.diagonal) {
    const ends = [Math.max(x.min, y.min), Math.min(x.max, y.max)];
    rule(pen, colour("today"), ...ends.map((value) => [x.getPixelForValue(value), y.getPixelForValue(value)]));
  }
  Object.assign(pen, { font: `600 12px ${Chart.defaults.font.family}`, lineJoin: "round" });
  chart.marks.forEach((mark, row) => {
    const ink = colour(mark.colour === "today" ? "muted" : mark.colour);
    const at = x.getPixelForValue(mark.value);
    const width = pen.measureText(mark.label).width;
    const left = at + width + 6 > area.right ? at - width - 6 : at + 6;
    const place = [left, mark.low ? area.bottom - 8 : area.top + 14 + 18 * row];
    rule(pen, ink, [at, area.top], [at, area.bottom]);
    Object.assign(pen, { strokeStyle: colour("card"), lineWidth: 5, fillStyle: ink });
    pen.strokeText(mark.label, ...place);
    pen.fillText(mark.label, ...place);
  });
  pen.restore();
}

/** Sideways bars are few, so each has room for its value. */
function drawValues(drawn, chart) {
  Object.assign(drawn.ctx, { font: `12px ${Chart.defaults.font.family}`, fillStyle: colour("ink"), textBaseline: "middle" });
  for (const { data: bars, index } of drawn.getSortedVisibleDatasetMetas()) {
    drawn.data.datasets[index].data.forEach(({ x: value }, at) => {
      if (value) drawn.ctx.fillText(SHORT[chart.y.style](value), bars[at].x + 5, bars[at].y);
    });
  }
}

function tooltip(chart, along, up) {
  const written = (axis, value) => (axis.style === "name" ? value : FULL[axis.style](value));
  const place = (raw) => (chart.x.title ? `${chart.x.title}: ` : "") + written(chart.x, raw[along]);
  return {
    callbacks: {
      title: ([{ raw }]) => [raw.name, place(raw)].filter(Boolean),
      label: ({ raw, dataset: { label, type } }) => `${type === "scatter" ? chart.y.title : label}: ${written(chart.y, raw[up])}`,
    },
  };
}

function draw(canvas) {
  const chart = JSON.parse(canvas.dataset.chart);
  const [along, up] = chart.sideways ? ["y", "x"] : ["x", "y"];
  const headroom = chart.marks.some((mark) => !mark.low) ? "40%" : 0;
  const linkAt = (hits, drawn) => hits.map((hit) => drawn.data.datasets[hit.datasetIndex].data[hit.index].link).find(Boolean);
  Object.assign(Chart.defaults, { color: colour("muted"), animation: false, maintainAspectRatio: false });
  Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
  Chart.getChart(canvas)?.destroy();
  new Chart(canvas, {
    data: { datasets: chart.series.map((series) => dataset(series, chart)) },
    plugins: [{ id: "marks", afterDatasetsDraw: (drawn) => (chart.sideways ? drawValues : drawMarks)(drawn, chart) }],
    options: {
      indexAxis: along,
      layout: { padding: { right: chart.sideways ? 36 : 0 } },
      interaction: { mode: "nearest", intersect: chart.diagonal, axis: chart.x.style === "date" ? "x" : "xy" },
      scales: { [along]: { ...scale(chart.x, false), ...reach(chart) }, [up]: { ...scale(chart.y, true), grace: headroom } },
      onHover: (_, hits, drawn) => (canvas.style.cursor = linkAt(hits, drawn) ? "pointer" : ""),
      onClick: (_, hits, drawn) => linkAt(hits, drawn) && location.assign(linkAt(hits, drawn)),
      plugins: {
        legend: { display: chart.series.length > 1, align: "end", labels: { usePointStyle: true, boxHeight: 8, sort: (a, b) => a.datasetIndex - b.datasetIndex } },
        tooltip: tooltip(chart, along, up),
      },
    },
  });
}

const drawCharts = (within = document) => within.querySelectorAll("canvas[data-chart]").forEach(draw);

drawCharts();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => drawCharts());
