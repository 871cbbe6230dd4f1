// Parts of a view that fill in, grow or change after it is shown. Each shows its own failure.

import { el, fill, refill } from './dom.js'
import { failure } from './failure.js'
import { button, note } from './parts.js'

/** @import { Content } from './dom.js' */

const POLL_MS = 3000

/** @type {(content: Promise<Content>) => HTMLElement} */
export function eventually(content) {
  const holder = el('div', '', note('Loading…'))
  content.catch(failure).then((loaded) => fill(holder, loaded))
  return holder
}

/**
 * Asks again and again while the view is open, and draws what has changed.
 * @type {<T>(signal: AbortSignal, load: () => Promise<T>, draw: (data: T) => Content) => Promise<HTMLElement>}
 */
export async function polled(signal, load, draw) {
  const holder = el('div')
  let drawn = ''
  async function poll() {
    if (signal.aborted) return
    try {
      if (!drawn || !document.hidden) {
        const data = await load()
        if (drawn !== JSON.stringify(data)) refill(holder, draw(data))
        drawn = JSON.stringify(data)
      }
    } catch (error) {
      if (drawn !== String(error)) refill(holder, failure(error))
      drawn = String(error)
    }
    setTimeout(poll, POLL_MS)
  }
  await poll()
  return holder
}

/** A button that gives way to what it loads. @type {(label: string, load: () => Promise<HTMLElement[]>) => HTMLElement} */
export function more(label, load) {
  const trigger = button(label, async () => {
    trigger.disabled = true
    try {
      const loaded = await load()
      holder.replaceWith(...loaded)
      loaded[0]?.setAttribute('tabindex', '-1')
      loaded[0]?.focus({ preventScroll: true })
    } catch (error) {
      trigger.disabled = false
      fill(holder, failure(error), trigger)
      trigger.focus()
    }
  })
  const holder = el('div', '', trigger)
  return holder
}
