// CodeMirror, set up for Python or for prose, with marks on the lines that a diagnosis names.
import { closeBrackets, closeBracketsKeymap } from "@codemirror/autocomplete";
import { defaultKeymap, history, historyKeymap, indentLess, indentMore } from "@codemirror/commands";
import { pythonLanguage } from "@codemirror/lang-python";
import { bracketMatching, indentOnInput, indentUnit, syntaxHighlighting } from "@codemirror/language";
import { Annotation, EditorState, StateEffect, StateField, Transaction } from "@codemirror/state";
import { Decoration, EditorView, keymap, lineNumbers, placeholder } from "@codemirror/view";
import { classHighlighter } from "@lezer/highlight";

const notTyped = Annotation.define();
const setMarks = StateEffect.define();
const marks = StateField.define({
  create: () => Decoration.none,
  update(value, transaction) {
    const effect = transaction.effects.find((each) => each.is(setMarks));
    if (effect) return effect.value;
    return transaction.docChanged ? Decoration.none : value;
  },
  provide: (field) => EditorView.decorations.from(field),
});

/** Tab indents once the student is at work in the editor. One who is passing through goes on. */
function tabWithoutTrap() {
  let atWork = false;
  const set = (value) => () => void (atWork = value);
  function keydown(event) {
    if (event.key === "Escape") atWork = false;
    else if (!["Tab", "Shift", "Control", "Alt", "Meta"].includes(event.key)) atWork = true;
  }
  return [
    EditorView.domEventObservers({ keydown, mousedown: set(true), blur: set(false) }),
    keymap.of([
      {
        key: "Tab",
        run: (view) => atWork && indentMore(view),
        shift: (view) => atWork && indentLess(view),
      },
    ]),
  ];
}

function forPython() {
  return [
    pythonLanguage,
    syntaxHighlighting(classHighlighter),
    lineNumbers(),
    indentUnit.of("    "),
    indentOnInput(),
    bracketMatching(),
    closeBrackets(),
    keymap.of(closeBracketsKeymap),
    tabWithoutTrap(),
  ];
}

function forProse() {
  return [
    placeholder("Write your answer here. Markdown and $formulas$ work."),
    EditorView.lineWrapping,
    EditorView.contentAttributes.of({ spellcheck: "true", autocapitalize: "sentences" }),
  ];
}

export class Editor {
  #view;

  /** `onChange(text)` follows each key. `onRun()` is Shift+Enter or Ctrl+Enter. */
  constructor(parent, { text, label, prose, onChange, onRun }) {
    const run = () => (onRun(), true);
    const extensions = [
      keymap.of(onRun ? ["Shift-Enter", "Mod-Enter"].map((key) => ({ key, run })) : []),
      prose ? forProse() : forPython(),
      history(),
      keymap.of([...defaultKeymap, ...historyKeymap]),
      marks,
      EditorView.contentAttributes.of({ "aria-label": label, tabindex: "0" }),
      EditorView.updateListener.of((update) => {
        const typed = update.transactions.some((each) => !each.annotation(notTyped));
        if (update.docChanged && typed) onChange(update.state.doc.toString());
      }),
    ];
    this.#view = new EditorView({ parent, state: EditorState.create({ doc: text, extensions }) });
  }

  /** Show a text that has been saved already. Only the part that differs is replaced. */
  show(text) {
    const old = this.#view.state.doc.toString();
    if (text === old) return;
    const shorter = Math.min(old.length, text.length);
    let from = 0;
    let tail = 0;
    while (from < shorter && old[from] === text[from]) from += 1;
    while (tail < shorter - from && old.at(-1 - tail) === text.at(-1 - tail)) tail += 1;
    this.#view.dispatch({
      changes: { from, to: old.length - tail, insert: text.slice(from, text.length - tail) },
      annotations: [notTyped.of(true), Transaction.addToHistory.of(false)],
    });
  }

  /** Each place has a line's `number`, and may have the `start` and `end` of a part of it. */
  mark(places) {
    const { doc } = this.#view.state;
    const ranges = [];
    for (const { number, start, end } of places) {
      if (!(number >= 1 && number <= doc.lines)) continue;
      const line = doc.line(number);
      // Python counts characters, and JavaScript counts some of them as two.
      const at = (column) => line.from + [...line.text].slice(0, column).join("").length;
      ranges.push(Decoration.line({ class: "live-faulty-line" }).range(line.from));
      if (at(end) > at(start)) {
        ranges.push(Decoration.mark({ class: "live-faulty" }).range(at(start), at(end)));
      }
    }
    this.#view.dispatch({ effects: setMarks.of(Decoration.set(ranges, true)) });
  }
}
