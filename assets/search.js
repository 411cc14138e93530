// A long table, of which only the rows that fit its search box are drawn. The dashboard and the report share this.
(() => {
  const MOST = 100;

  function draw(holder) {
    holder.allRows ??= JSON.parse(holder.dataset.rows);
    const wanted = holder.querySelector("input").value.trim().toLowerCase();
    const found = holder.allRows.filter((row) => row[0].toLowerCase().includes(wanted));
    const body = holder.querySelector("tbody");
    body.replaceChildren();
    for (const row of found.slice(0, MOST)) {
      const line = body.insertRow();
      for (const cell of row) line.insertCell().textContent = cell;
    }
    const count = found.length.toLocaleString("en");
    const status = holder.querySelector("[role=status]");
    status.textContent = found.length > MOST ? `The first ${MOST} of ${count} rows.` : `Rows found: ${count}.`;
  }

  function drawNew() {
    for (const holder of document.getElementsByClassName("searched")) if (!holder.allRows) draw(holder);
  }

  document.addEventListener("input", (event) => {
    const holder = event.target.closest?.(".searched");
    if (holder) draw(holder);
  });
  new MutationObserver(drawNew).observe(document.documentElement, { childList: true, subtree: true });
  drawNew();
})();
