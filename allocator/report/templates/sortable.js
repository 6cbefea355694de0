// Sorts each sortable table by what its cells show, and filters its rows by their text.
for (const table of document.querySelectorAll(".sortable table")) {
  const body = table.tBodies[0], rows = [...body.rows], headers = [...table.tHead.rows[0].cells];
  const words = new Intl.Collator(undefined, { numeric: true }).compare;

  headers.forEach((header, column) => {
    const numeric = header.classList.contains("figure");
    const button = document.createElement("button");
    button.append(...header.childNodes);
    header.append(button);
    header.addEventListener("click", () => {
      const now = header.getAttribute("aria-sort"), down = now ? now === "ascending" : numeric;
      headers.forEach(other => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", down ? "descending" : "ascending");
      const keyed = rows.map(row => {
        const text = row.cells[column].textContent;
        const key = numeric ? parseFloat(text.replace("−", "-").replaceAll(",", "")) : text;
        return { row, key, blank: numeric ? isNaN(key) : text === "" || text === "–" };
      });
      const order = (a, b) => (down ? -1 : 1) * (numeric ? a - b : words(a, b));
      keyed.sort((a, b) => a.blank || b.blank ? a.blank - b.blank : order(a.key, b.key));
      body.replaceChildren();
      for (const { row } of keyed) body.append(row);
    });
  });

  const label = document.createElement("label"), count = document.createElement("output");
  const filter = Object.assign(document.createElement("input"), { type: "search" });
  const texts = rows.map(row =>
    [...row.querySelectorAll(".text")].map(cell => cell.textContent).join(" ").toLowerCase());
  filter.addEventListener("input", () => {
    const wanted = filter.value.toLowerCase().split(/\s+/);
    rows.forEach((row, place) => row.hidden = !wanted.every(word => texts[place].includes(word)));
    const shown = rows.filter(row => !row.hidden).length;
    count.value = shown < rows.length ? `${shown} of ${rows.length} rows` : "";
  });
  filter.placeholder = "Any words of a row";
  label.append("Choose a heading to sort by it, or filter:", filter, count);
  table.parentElement.before(label);
}
