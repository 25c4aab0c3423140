"use strict";
(() => {
  const collator = new Intl.Collator("en", { numeric: true });

  function sortBy(header) {
    const body = header.closest("table").tBodies[0];
    const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    const numeric = header.classList.contains("number");
    const keyed = [...body.rows].map((row) => {
      const text = row.cells[header.cellIndex].textContent;
      const key = numeric ? parseFloat(text.replaceAll(",", "")) : text;
      return { row, key, blank: key === "" || Number.isNaN(key) };
    });
    const compare = numeric ? (a, b) => a - b : collator.compare;
    // Cells without a value stay at the end in both directions.
    const blank = keyed.filter((entry) => entry.blank);
    const filled = keyed.filter((entry) => !entry.blank);
    filled.sort((a, b) => sign * compare(a.key, b.key));
    body.append(...[...filled, ...blank].map(({ row }) => row));
    for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  }

  for (const header of document.querySelectorAll(".sortable th")) {
    header.addEventListener("click", () => sortBy(header));
  }

  // In a notebook's frame, a plain link to an anchor would load the notebook itself.
  const isFramed = window.parent !== window;
  if (!isFramed) return;
  for (const link of document.querySelectorAll("nav a")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      document.querySelector(link.getAttribute("href")).scrollIntoView();
    });
  }
})();
