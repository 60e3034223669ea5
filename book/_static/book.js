// This runs before MathJax starts. On a phone, a centred formula wastes the width of its tag.
document.addEventListener("readystatechange", () => {
  const displayAlign = innerWidth < 600 ? "left" : "center";
  window.MathJax.chtml = { displayAlign, matchFontHeight: false, scale: 1.1 };
  window.MathJax.startup = { typeset: false };
}, { once: true });

// Typeset what the reader has come to see, and then the rest in growing batches, with a pause to
// draw and scroll after each.
async function typesetNearestFirst() {
  const target = document.querySelector(":target");
  const top = target?.getBoundingClientRect().top ?? 0;
  const distance = (formula) =>
    formula.closest("details:not([open])") ? 1e9 : Math.abs(formula.getBoundingClientRect().top - top);
  const waiting = [...document.querySelectorAll(".math")].map((formula) => [distance(formula), formula]);
  waiting.sort((a, b) => a[0] - b[0]);
  for (let size = 40; waiting.length; size = Math.max(2 * size, waiting.length / 8)) {
    await MathJax.typesetPromise(waiting.splice(0, size).map(([, formula]) => formula));
    if (!readerHasMoved) target?.scrollIntoView({ behavior: "instant" });
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
}

let readerHasMoved = false;
for (const kind of ["wheel", "touchmove", "keydown", "pointerdown"])
  addEventListener(kind, () => (readerHasMoved = true), { passive: true });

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

// List the claims that have every word. A whole equation number comes before those that contain it.
function search(form) {
  const query = form.elements.words.value.toLowerCase().replace(/\b(eqn?|equation)\b\.?/g, "");
  const words = query.split(/[\s(),§]+/).filter(Boolean);
  const fits = (row, word) => {
    if (!/^\d[\d.]*$/.test(word)) return row.dataset.words.toLowerCase().includes(word);
    const number = row.dataset.label.match(/\d[\d.]*/)?.[0] ?? "";
    return `${number}.`.startsWith(word.replace(/\.?$/, ".")) || row.cells[0].textContent.includes(`(${word})`);
  };
  const rows = [...document.querySelectorAll(".relnb-all tbody tr")];
  const found = rows.filter((row) => words.length && words.every((word) => fits(row, word)));
  found.sort((a, b) => words.includes(b.dataset.label) - words.includes(a.dataset.label));
  form.querySelector("tbody").replaceChildren(...found.map((row) => row.cloneNode(true)));
  form.querySelector("output").value = words.length ? `${found.length} of ${rows.length} claims` : "";
}

// What is wrong with an entry of a calculator, if anything.
function objection({ name, value, dataset }) {
  if (!/^\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*$/i.test(value))
    return `${name} must be a number, such as 0.25 or 1e-3.`;
  if (value < 0) return `${name} cannot be negative.`;
  if ("whole" in dataset && !Number.isInteger(Number(value))) return `${name} must be a whole number.`;
}

function calculate(form) {
  const inputs = [...form.querySelectorAll("input")];
  const x = inputs.map((input) => Number(input.value));
  const at = (role, point) => new Function("x", `return ${form.dataset[role]}`)(point);
  // A value that moves when its inputs barely do has lost its digits to rounding.
  const shown = (role) => {
    const value = at(role, x);
    const nearby = x.map((entry, i) => ("whole" in inputs[i].dataset ? entry : entry * (1 + (i + 1) * 1e-13)));
    if (!Number.isFinite(value)) return "has no value here";
    if (Math.abs(at(role, nearby) - value) > 1e-7 * Math.abs(value)) return "is lost to rounding here";
    return String(Number(value.toPrecision(7))).replace("-", "−");
  };
  const outside = !at("valid", x) && "These values lie outside the formula's conditions.";
  const problem = inputs.map(objection).find(Boolean) || outside;
  form.querySelector("output").value = problem || `Printed ${shown("printed")}; corrected ${shown("corrected")}.`;
}

document.addEventListener("DOMContentLoaded", () => {
  for (const [selector, update] of [[".relnb-search", search], [".relnb-calculator", calculate]])
    for (const form of document.querySelectorAll(selector)) {
      form.hidden = false;
      form.addEventListener("input", () => update(form));
      form.addEventListener("submit", (event) => event.preventDefault());
      update(form);
    }
});

// Resolves once the page has its final layout.
window.bookReady = new Promise((resolve) => addEventListener("load", resolve)).then(async () => {
  await MathJax.startup.promise;
  await typesetNearestFirst();
  await document.fonts.ready;
  fitMaths("div.math, .relnb-formula .math", 0.75);
  markWhatScrolls();
  if (!readerHasMoved) document.querySelector(":target")?.scrollIntoView({ behavior: "instant" });
});
