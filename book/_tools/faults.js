// What a reader would see is amiss on a typeset page. On paper, nothing may scroll either.
() => {
  const article = document.querySelector("article.bd-article");
  const paper = matchMedia("print").matches;
  const found = new Set();
  const quote = (element) => {
    const maths = MathJax.startup.document.getMathItemsWithin(element.closest(".math") ?? []);
    return (maths[0]?.math ?? element.textContent).trim().replace(/\s+/g, " ").slice(0, 90);
  };
  if (!paper) for (const fold of article.querySelectorAll("details")) fold.open = true;

  for (const error of article.querySelectorAll("mjx-merror"))
    found.add(`maths error (${error.dataset.mjxError}): ${quote(error)}`);
  for (const unknown of article.querySelectorAll("mjx-mtext[style*='color: red']"))
    found.add(`unknown macro: ${quote(unknown)}`);
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const { data, parentElement } = texts.currentNode;
    if (parentElement.closest("pre, code, script, style, mjx-container, .onlyprint")) continue;
    if (/\\[([]|\\[a-zA-Z]{2,}|\$\$|\$[^\s$][^$]*\$/.test(data))
      found.add(`unrendered maths: ${data.trim().slice(0, 90)}`);
  }

  for (const image of article.querySelectorAll("img")) {
    if (!image.naturalWidth) found.add(`broken image: ${image.src}`);
    if (!image.alt || image.alt.includes("_images/")) found.add(`no alt text: ${image.src}`);
  }

  if (document.documentElement.scrollWidth > innerWidth + 1) found.add("the page scrolls sideways");
  const blocks = "mjx-math, table, img, svg[role=img], pre, p, h1, h2, h3, li, dt, code, select";
  for (const element of article.querySelectorAll(blocks)) {
    if (!element.checkVisibility()) continue;
    const box = element.getBoundingClientRect();
    const spills = paper || getComputedStyle(element).overflowX !== "auto";
    const content = spills ? element.scrollWidth * element.currentCSSZoom : 0;
    const right = Math.max(box.right, box.left + content);
    for (let frame = element.parentElement; ; frame = frame.parentElement) {
      const overflow = getComputedStyle(frame).overflowX;
      if (overflow === "visible" && frame !== article) continue;
      const edge = frame.getBoundingClientRect();
      const scrolls = !paper && frame !== article && ["auto", "scroll"].includes(overflow);
      if (box.left < edge.left - 2 || (right > edge.right + 2 && !scrolls))
        found.add(`clipped ${element.localName}: ${quote(element) || element.alt}`);
      if (scrolls || frame === article) break;
    }
  }
  return [...found];
}
