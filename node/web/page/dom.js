// Builds elements. A string only ever becomes a text node, so nothing from the network is parsed as markup.

/** @typedef {Node | string | number | false | null | undefined} Child Those that are not text or nodes are left out. */
/** @typedef {Child | Child[]} Content */

/** Characters that would hide text or reorder a line. */
const UNSEEN = /[^\P{Cc}\n]|[\u061c\u200b\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu

/** @type {(text: string) => string} */
const visible = (text) => text.replace(UNSEEN, (unseen) => `\\u${unseen.charCodeAt(0).toString(16).padStart(4, '0')}`)

/** @type {(parent: Element, ...content: Content[]) => void} */
export function fill(parent, ...content) {
  const children = content.flat().filter((child) => child || child === 0)
  parent.replaceChildren(...children.map((child) => (child instanceof Node ? child : visible(String(child)))))
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string | Record<string, string>} attributes Or only the classes.
 * @param {Content[]} content
 */
export function el(tag, attributes = '', ...content) {
  const element = document.createElement(tag)
  const named = typeof attributes === 'string' ? { class: attributes } : attributes
  for (const [name, value] of Object.entries(named)) if (value) element.setAttribute(name, value)
  fill(element, ...content)
  return element
}

/** As `fill`, for content that changes by itself: the keyboard keeps its place. @type {typeof fill} */
export function refill(parent, ...content) {
  const stops = () => [...parent.querySelectorAll('a')]
  const place = stops().findIndex((stop) => stop === document.activeElement)
  const target = stops()[place]?.href
  fill(parent, ...content)
  if (place >= 0) (stops().find(({ href }) => href === target) ?? stops().at(-1))?.focus({ preventScroll: true })
}

/** An element of index.html. @type {(selector: string) => HTMLElement} */
export const existing = (selector) => /** @type {HTMLElement} */ (document.querySelector(selector))
