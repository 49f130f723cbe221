// The look of the PDF. text.py writes calls of these functions.
// No name here may be one of Typst's names in mathematics, such as accent, which it would hide.
#let brand = rgb("#0b5fa5")
#let muted = rgb("#56606c")
#let rule = 0.5pt + rgb("#c5ccd4")
#let panel = rgb("#f5f7f9")

// Shrinks what is wider than the room that it has.
#let fitted(body, room) = {
  let width = measure(body).width
  if width <= room { body } else {
    scale(room / width * 100%, reflow: true, box(width: width, body))
  }
}

#let displayed(equation, tag: none) = block(width: 100%, spacing: 1em, layout(size => {
  let tag-width = if tag == none { 0pt } else { measure(tag).width + 10pt }
  let is-tight = measure(equation).width > size.width - 2 * tag-width
  grid(
    columns: (if is-tight { 0pt } else { tag-width }, 1fr, tag-width),
    align: (left, center + horizon, right + horizon),
    [], fitted(equation, size.width - tag-width), tag,
  )
}))

// Typst leaves no room for a tall formula within a line, unless it is told to.
#let tall(equation) = text(top-edge: "bounds", bottom-edge: "bounds", equation)

// The size of the type is chosen so that the longest line fits.
#let monospaced(code, language) = layout(size => {
  let longest = calc.max(1, ..code.split("\n").map(line => line.clusters().len()))
  show raw: set text(size: calc.max(6pt, calc.min(8pt, size.width / (0.605 * longest))))
  set par(justify: false, leading: 0.62em)
  raw(code, lang: language, block: true)
})

#let listing(code, language) = block(
  width: 100%, fill: panel, inset: 6pt, radius: 3pt, breakable: code.split("\n").len() > 12,
  monospaced(code, if language == "" { none } else { language }),
)

#let printed(output) = block(
  width: 100%, stroke: (left: 1.5pt + rule.paint), inset: (left: 6pt, y: 2pt),
  breakable: output.split("\n").len() > 12, monospaced(output, none),
)

#let picture(name, pixels, alt) = block(width: 100%, layout(size => align(
  center, image(name, width: calc.min(size.width, pixels * 0.54pt), alt: alt),
)))

#let tabular(aligns, is-output, head, ..rows) = {
  set text(size: 9.5pt, hyphenate: false)
  set par(justify: false)
  show math.equation: box
  let body = table(
    columns: head.len(), align: aligns, inset: (x: 5pt, y: 4.5pt),
    stroke: (x, y) => (bottom: if y == 0 { 0.7pt + muted } else { rule }),
    table.header(..head.map(strong)), ..rows.pos().flatten(),
  )
  block(width: 100%, spacing: 1.2em, breakable: rows.pos().len() > 10, align(
    center, if is-output { layout(size => fitted(body, size.width)) } else { body },
  ))
}

#let theorem(body) = block(
  width: 100%, fill: rgb("#ebf3fa"), stroke: (left: 2pt + brand), inset: 8pt, breakable: false, body,
)
#let framed(body) = block(width: 100%, stroke: rule, inset: 9pt, radius: 3pt, breakable: false, body)
#let aside(body) = block(width: 100%, fill: panel, inset: 8pt, radius: 3pt, text(size: 0.92em, body))
#let question(body) = block(sticky: true, emph(body))

// A part's title stands above its first chapter's, on the same page.
#let opens-part = state("opens-part", false)
#let part(title) = {
  pagebreak(weak: true)
  heading(level: 1, title)
  opens-part.update(true)
}

#let running-head() = context {
  let chapters = query(heading.where(level: 2))
  let begun = chapters.filter(each => each.location().page() <= here().page())
  if begun.len() > 0 and begun.last().location().page() != here().page() {
    text(size: 9pt, fill: muted, begun.last().body)
  }
}

#let book(title: "", version: "", body) = {
  set document(title: title, date: none)
  set page(paper: "a4", margin: (x: 26mm, top: 26mm, bottom: 25mm))
  set text(font: ("New Computer Modern", "Libertinus Serif", "New Computer Modern Math", "DejaVu Sans Mono"), size: 10.5pt, lang: "en", region: "gb")
  set par(justify: true, leading: 0.62em, spacing: 1.15em)
  set list(indent: 0.6em, spacing: 0.8em)
  set enum(indent: 0.6em, spacing: 0.8em)
  show link: set text(fill: brand)
  show heading: set par(justify: false)
  show heading: set text(hyphenate: false)
  show heading: set block(above: 1.7em, below: 0.9em)
  show heading.where(level: 1): set text(size: 12pt, fill: brand)
  show heading.where(level: 2): set text(size: 23pt)
  show heading.where(level: 2): set block(above: 0.9em)
  show heading.where(level: 2): it => {
    context if not opens-part.get() { pagebreak(weak: true) }
    it
    opens-part.update(false)
  }
  show heading.where(level: 3): set text(size: 14pt)
  show heading.where(level: 4): set text(size: 11.5pt)

  v(26%)
  par(justify: false, text(size: 32pt, weight: "bold", hyphenate: false, title))
  line(length: 100%, stroke: 1.5pt + brand)
  text(size: 14pt)[From line search to the training of language models]
  v(1fr)
  text(size: 9.5pt, fill: muted)[
    This is the text of optcourse #version. In its notebooks and its web edition the explorers move,
    and your answers are checked. Here each explorer is a still, and code that only plots or checks
    is left out. The text and the code are under the MIT licence.
  ]

  set page(numbering: "1", header: running-head())
  text(size: 23pt, weight: "bold")[Contents]
  {
    set text(size: 9.5pt, hyphenate: false)
    set par(justify: false)
    show link: set text(fill: black)
    show outline.entry.where(level: 1): it => block(
      above: 1.8em, sticky: true, link(it.element.location(), text(fill: brand, strong(it.body()))),
    )
    show outline.entry.where(level: 2): set block(above: 1.1em, sticky: true)
    show outline.entry.where(level: 2): set text(weight: "bold")
    columns(2, gutter: 8mm, outline(title: none, depth: 3, indent: level => calc.max(0, level - 1) * 1em))
  }
  body
}
