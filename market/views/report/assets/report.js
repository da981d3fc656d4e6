"use strict";
// Names come from users, so they only ever reach the page through textContent.
const data = JSON.parse(document.getElementById("data").textContent);
const selector = document.getElementById("rule");
const FIRST_ROWS = 12;
const MORE_ROWS = 500;
const MOST_BUSY_MS = 700;

function draw(element) {
  const chart = data.charts[element.dataset.name];
  const figure = structuredClone(chart.figure ?? chart.byRule[selector.value]);
  element.style.height = `${figure.layout.height}px`;
  // Only buttons that work offline.
  const modeBarButtons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]];
  const toImageButtonOptions = { filename: element.dataset.name, scale: 2 };
  const config = { responsive: true, displaylogo: false, modeBarButtons, toImageButtonOptions };
  return Plotly.react(element, figure.data, figure.layout, config);
}

async function drawCharts(everything) {
  delete document.body.dataset.drawn;
  for (const label of document.querySelectorAll(".rule-name")) label.textContent = selector.value;
  let nextPause = 0;
  for (const element of document.querySelectorAll(".chart")) {
    if (everything || !data.charts[element.dataset.name].figure) await draw(element);
    if (performance.now() > nextPause) {
      await new Promise((resume) => setTimeout(resume)); // lets the page answer, but costs a paint
      nextPause = performance.now() + MOST_BUSY_MS;
    }
  }
  document.body.dataset.drawn = selector ? selector.value : "all";
}

function shown(value, digits) {
  if (value === null) return "–";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value !== "number" || digits === null) return String(value);
  const tidy = Math.abs(value) < 0.5 * 10 ** -digits ? 0 : value;
  return tidy.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

function csvCell(value) {
  if (value === null) return "";
  if (typeof value !== "string") return String(value);
  // An apostrophe keeps a spreadsheet from running a name such as =1+1.
  const text = /^ *[=+\-@\t\r\n]/.test(value) ? `'${value}` : value;
  return `"${text.replaceAll('"', '""')}"`;
}

function download(name, columns, rows) {
  const lines = [columns.map((c) => c.heading), ...rows.map((row) => columns.map((c) => c.values[row]))];
  const text = lines.map((cells) => `${cells.map(csvCell).join(",")}\r\n`).join("");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  link.download = `${name}.csv`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

function setUpTable(element) {
  const columns = data.tables[element.dataset.name];
  const order = columns[0].values.map((_, row) => row);
  const [head, body, filter, more, count] = ["thead", "tbody", "input", ".more", ".count"].map((part) => element.querySelector(part));
  const collator = new Intl.Collator("en", { numeric: true });
  // A table that is only a little too long is shown whole.
  let limit = order.length <= 2 * FIRST_ROWS ? order.length : FIRST_ROWS;

  function matching() {
    const wanted = filter.value.trim().toLowerCase();
    const labels = columns.filter((column) => column.digits === null);
    return wanted ? order.filter((row) => labels.some((c) => String(c.values[row]).toLowerCase().includes(wanted))) : order;
  }

  function fill() {
    const rows = matching();
    body.replaceChildren();
    for (const row of rows.slice(0, limit)) {
      const line = body.insertRow();
      for (const column of columns) {
        const cell = line.insertCell();
        cell.textContent = shown(column.values[row], column.digits);
        cell.classList.toggle("number", column.digits !== null);
      }
    }
    more.hidden = rows.length <= limit;
    count.textContent = more.hidden ? "" : `First ${shown(limit, 0)} of ${shown(rows.length, 0)} rows`;
  }

  function sortBy(column, heading) {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of head.querySelectorAll("th")) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    order.sort((first, second) => {
      const [a, b] = [column.values[first], column.values[second]];
      if (a === null || b === null) return (a === null) - (b === null);
      return sign * (typeof a === "number" && typeof b === "number" ? a - b : collator.compare(a, b));
    });
    fill();
  }

  const line = head.insertRow();
  for (const column of columns) {
    const heading = line.appendChild(document.createElement("th"));
    const button = heading.appendChild(document.createElement("button"));
    heading.classList.toggle("number", column.digits !== null);
    button.textContent = column.heading;
    button.onclick = () => sortBy(column, heading);
  }
  filter.hidden = order.length <= limit;
  filter.oninput = fill;
  more.onclick = () => {
    limit += MORE_ROWS;
    fill();
  };
  element.querySelector(".download").onclick = () => download(element.dataset.name, columns, matching());
  fill();
}

document.querySelectorAll(".grid").forEach(setUpTable);
selector?.addEventListener("change", () => drawCharts(false));
drawCharts(true);
