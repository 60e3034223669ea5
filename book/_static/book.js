// This runs before MathJax starts. On a phone, a centred formula wastes the width of its tag.
document.addEventListener("readystatechange", () => {
  const displayAlign = innerWidth < 600 ? "left" : "center";
  window.MathJax.chtml = { displayAlign, matchFontHeight: false, scale: 1.1 };
}, { once: true });

// Shrink the formulas that are too wide, down to `smallest` of their size.
function fitMaths(selector, smallest) {
  const formulas = [...document.querySelectorAll(selector)];
  for (const formula of formulas) formula.style.fontSize = "";
  const fits = formulas.map((formula) => (formula.clientWidth + 2) / formula.scrollWidth);
  formulas.forEach((formula, i) => {
    if (fits[i] < 1) formula.style.fontSize = `${Math.max(0.98 * fits[i], smallest)}em`;
  });
}

function markWhatScrolls() {
  const observer = new ResizeObserver((entries) => {
    const long = entries.map(({ target }) => target.scrollWidth > target.clientWidth + 3);
    entries.forEach(({ target }, i) => target.classList.toggle("relnb-long", long[i]));
  });
  for (const box of document.querySelectorAll(".math, .relnb-scroll")) observer.observe(box);
}

function filterClaims(form) {
  const rows = [...document.querySelectorAll(".relnb-all tbody tr")];
  const choices = [...form.querySelectorAll("select")].filter((select) => select.value);
  for (const row of rows)
    row.hidden = !choices.every(({ name, value }) => value.split(" ").includes(row.dataset[name]));
  const shown = rows.filter((row) => !row.hidden).length;
  form.querySelector("output").value = `${shown} of ${rows.length} claims`;
}

document.addEventListener("change", ({ target }) => {
  if (target.form?.matches(".relnb-filter")) filterClaims(target.form);
});

// Resolves once the page has its final layout.
window.bookReady = new Promise((resolve) => addEventListener("load", resolve)).then(async () => {
  await MathJax.startup.promise;
  await document.fonts.ready;
  fitMaths("div.math", 0.75);
  markWhatScrolls();
  document.querySelector(":target")?.scrollIntoView({ behavior: "instant" }); // typesetting moved it
});
