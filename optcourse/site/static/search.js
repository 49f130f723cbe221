// The search page. All of it runs here, on the records in sections.js.
(() => {
  const SHOWN = 40;
  const KINDS = {
    theory: { label: "Chapter ", weight: 1.6 },
    guide: { label: "", weight: 1.2 },
    exercises: { label: "Chapter ", weight: 0.9 },
    manual: { label: "Manual: ", weight: 0.9 },
    reference: { label: "Library: ", weight: 0.55 },
  };
  const SMALL_WORDS = new Set("a an and are do does how i in is it my of or the to what why".split(" "));
  const input = document.querySelector(".query input");
  const results = document.getElementById("results");
  const count = document.getElementById("count");

  // One form for accents, plurals, and British and American spelling.
  function stem(word) {
    const plain = word.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
    return plain.replace(/is(e|ing|ation)/, "iz$1").replace(/(...[^su])s$/, "$1");
  }

  const index = new MiniSearch({
    fields: ["title", "text", "code"],
    tokenize: (text) => text.split(/[^\p{L}\p{N}\p{M}_]+/u),
    processTerm: (word) => (word && !SMALL_WORDS.has(word.toLowerCase()) ? stem(word) : null),
    searchOptions: {
      boost: { title: 3, code: 0.3 },
      boostDocument: (id) => KINDS[SECTIONS[id].kind].weight,
      prefix: (term) => term.length > 2,
      combineWith: "AND",
    },
  });
  index.addAll(SECTIONS.map((section, id) => ({ ...section, id })));

  const simplified = (text) => text.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, " ").trim();

  function find(query) {
    // Each attempt is looser than the one before: as typed, with a slip, any of the words.
    for (const options of [{}, { fuzzy: 0.25 }, { combineWith: "OR" }]) {
      const hits = index.search(query, options);
      for (const hit of hits) {
        const { title, text } = SECTIONS[hit.id];
        if (simplified(`${title} ${text}`).includes(simplified(query))) hit.score *= 2;
        if (title === query.trim()) hit.score *= 3;
      }
      if (hits.length) return hits.sort((a, b) => b.score - a.score);
    }
    return [];
  }

  function element(tag, ...children) {
    const made = document.createElement(tag);
    made.append(...children);
    return made;
  }

  function excerpt(text, terms) {
    const pieces = text.split(/([\p{L}\p{N}\p{M}_]+)/u);
    const matches = pieces.map((piece) => terms.includes(stem(piece)));
    const LENGTH = 72;
    const variety = (at) =>
      new Set(pieces.slice(at, at + LENGTH / 2).filter((_, i) => matches[at + i]).map(stem)).size;
    const starts = matches.flatMap((match, at) => (match ? [at] : []));
    const best = starts.reduce((a, b) => (variety(b) > variety(a) ? b : a), starts[0] ?? 0);
    const from = Math.max(0, best - 16);
    const shown = pieces
      .slice(from, from + LENGTH)
      .map((piece, i) => (matches[from + i] ? element("mark", piece) : piece));
    return element("p", from > 1 ? "… " : "", ...shown, from + LENGTH < pieces.length ? " …" : "");
  }

  function row(hit) {
    const section = SECTIONS[hit.id];
    const link = element("a", section.title);
    link.href = section.href;
    const where = element("small", KINDS[section.kind].label + section.page);
    return element("li", where, link, excerpt(section.text, hit.terms));
  }

  function show() {
    const query = input.value.slice(0, 200);
    const hits = find(query);
    results.replaceChildren(...hits.slice(0, SHOWN).map(row));
    if (!query.trim()) count.textContent = "";
    else if (!hits.length) count.textContent = `Nothing was found for “${query}”.`;
    else if (hits.length > SHOWN) count.textContent = `The best ${SHOWN} of ${hits.length} sections`;
    else count.textContent = `${hits.length} section${hits.length === 1 ? "" : "s"}`;
    history.replaceState(null, "", query ? `?${new URLSearchParams({ q: query })}` : "?");
  }

  input.value ||= new URLSearchParams(location.search).get("q") ?? "";
  input.addEventListener("input", show);
  input.form.addEventListener("submit", (event) => event.preventDefault());
  show();
})();
