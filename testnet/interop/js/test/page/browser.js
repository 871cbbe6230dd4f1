// Headless Chromium, from $CHROMIUM or the PATH.

import assert from 'node:assert/strict'
import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'

import { chromium } from 'playwright-core'

const NAMES = ['chromium', 'chromium-browser', 'google-chrome']

export async function launchBrowser() {
  const candidates = process.env.PATH.split(delimiter).flatMap((folder) => NAMES.map((name) => join(folder, name)))
  const executablePath = process.env.CHROMIUM || candidates.find(existsSync)
  assert.ok(executablePath, 'install Chromium, or name it in $CHROMIUM')
  const browser = await chromium.launch({ executablePath })
  return {
    close: () => browser.close(),

    /** A fresh profile for the test `t`, which fails if a script throws, breaks the policy or asks another host. */
    async newPage(t, options) {
      const page = await browser.newPage(options)
      const faults = []
      page.on('pageerror', (error) => faults.push(error.message))
      page.on('dialog', (dialog) => faults.push(`dialog: ${dialog.message()}`))
      page.on('console', (message) => /Content Security Policy|Trusted/.test(message.text()) && faults.push(message.text()))
      page.on('request', (request) => new URL(request.url()).hostname === '127.0.0.1' || faults.push(request.url()))
      t.after(async () => {
        await page.close()
        assert.deepEqual(faults, [])
      })
      return page
    },
  }
}

/** Waits until each of `texts` is visible in what `selector` names. */
export async function shows(page, selector, ...texts) {
  for (const hasText of texts) {
    await page.locator(selector).filter({ hasText }).first().waitFor().catch(async (cause) => {
      throw new Error(`${selector} does not show ${hasText}:\n${await page.innerText('body')}`, { cause })
    })
  }
}

export async function lookUp(page, text) {
  await page.fill('#subject', String(text))
  await page.press('#subject', 'Enter')
}

/** Waits until `node` has `cid`. It looks again at each new round. */
export async function untilFound(page, node, cid) {
  await page.goto(node.url)
  await page.evaluate(
    (cid) =>
      new Promise((resolve) => {
        const socket = new WebSocket(`ws://${location.host}/api/v1/mth/live`)
        socket.onopen = socket.onmessage = async () => (await fetch(`/iil/find/${cid}`)).ok && resolve(socket.close())
      }),
    String(cid),
  )
}

/** Has `node` log a text, and gives the stamp. */
export async function stamp(node, data) {
  const body = JSON.stringify({ data, options: ['wait'] })
  const response = await fetch(`${node.url}/api/v1/ts/`, { method: 'POST', headers: { 'content-type': 'application/json' }, body })
  return response.json()
}
