// Typesetting moves the page, so go back to the anchor that the address names.
addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  document.querySelector(":target")?.scrollIntoView({ behavior: "instant" });
});
