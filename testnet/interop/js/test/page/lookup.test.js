import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { readFile, writeFile } from 'node:fs/promises'
import { test } from 'node:test'

import { invoke } from '../../offer.js'
import { newCar } from '../fixture.js'
import { lookUp, shows, stamp, untilFound } from './browser.js'
import { newCid, useRig } from './rig.js'
import { startPublisher } from './servers.js'

const rig = useRig()
const MARKUP = '<img src=x onerror=alert(1)>'

test('a CID shows its provider, its CAR and its proof, which the CLI accepts too', async (t) => {
  const page = await rig.open(t, rig.last)
  await lookUp(page, ` ipfs://${rig.root} `)
  await shows(page, '.banner.good', 'Verified: 1 provider, and none left out', rig.last.did, 'the node itself gave on first use')
  await shows(page, 'main .card', rig.first.peerId, rig.car, rig.advertisement, `/tcp/${new URL(rig.first.url).port}/http`)

  const [download] = await Promise.all([page.waitForEvent('download'), page.click('text=Save the proof')])
  const file = rig.net.path('proof.json')
  await download.saveAs(file)
  await rig.net.command('verify', file, '--node-id', rig.last.did)

  const { checkpoint, results, finality } = JSON.parse(await readFile(file))
  const stations = ['Signed head', 'Log root', `Round ${finality.round_id}`, 'Postings root', 'Records root', 'This file record']
  assert.deepEqual(await page.locator('.station b').allInnerTexts(), stations)
  // What is drawn is a proof: hashing up the drawn path gives the root.
  const drawn = await page.$$eval('.station:has(+ .sibling) ~ .sibling', (all) => all.map((li) => [li.classList[1], li.querySelector('code').title]))
  const hash = (...parts) => createHash('sha256').update(Buffer.concat(parts.map((part) => Buffer.from(part, 'hex')))).digest('hex')
  const inclusion = Buffer.from(results[0].proof.inclusion, 'base64')
  let root = hash('00', results[0].record.hashid, inclusion.subarray(1, 10))
  for (const [step, [side, sibling]] of drawn.slice(checkpoint.path.length).reverse().entries()) {
    const bit = inclusion.subarray(-34 * (step + 1)).subarray(0, 2)
    root = side === 'left' ? hash('01', bit, sibling, root) : hash('01', bit, root, sibling)
  }
  assert.equal(root, Buffer.from(checkpoint.records_root, 'base64').toString('hex'))
})

test('the node that took an offer shows who made it', async (t) => {
  const page = await rig.open(t, rig.first, `find/${rig.root}`)
  await shows(page, 'dd', rig.authority.space, 'The node checked 3 of its 3 entries', /Reputation \d+ of 100/)
  await shows(await rig.open(t, rig.last, `find/${rig.root}`), 'dd', 'Not listed here')
})

test('the link that `waymark offer` prints opens a verified lookup', async (t) => {
  const file = rig.net.path('own.car')
  await writeFile(file, (await newCar()).car)
  const printed = await rig.net.command('offer', file, '--node', rig.first.url, '--key', rig.net.path('own.key'))
  const page = await rig.browser.newPage(t)
  await page.goto(/page +(\S+)/.exec(printed)[1])
  await shows(page, '.banner.good', 'Verified: 1 provider')
})

test('absence is proved, for a CID, a handle and a peer', async (t) => {
  const page = await rig.open(t, rig.last)
  for (const [subject, proved] of [[await newCid(), 'no provider'], ['@nobody', 'no such handle'], [rig.last.peerId, 'no such provider']]) {
    await lookUp(page, subject)
    await shows(page, '.banner', new RegExp(`Proved absent: .* ${proved}`))
    await shows(page, '.trail', 'Nothing here')
  }
  await lookUp(page, rig.car)
  await shows(page, '.empty', 'names a whole CAR')
})

test('a peer ID shows its addresses and its chain', async (t) => {
  const page = await rig.open(t, rig.last, `find/${rig.first.peerId}`)
  await shows(page, 'main', 'Verified: the peer is a provider', `/tcp/${new URL(rig.first.url).port}/http`, 'synced', 'This service record')
})

test('markup in a handle’s metadata, or in a timestamp, stays text', async (t) => {
  const metadata = { [MARKUP]: '<script>alert(2)</script>', site: 'javascript:alert(3)', nested: { a: [MARKUP] }, name: 'a\u202eb' }
  await invoke(rig.first, { agent: rig.authority.owner, space: rig.authority.space }, 'identity/register', { handle: '@mallory.ipn', metadata })
  const page = await rig.open(t, rig.first)
  await lookUp(page, '@Mallory.IPN')
  await shows(page, 'main', 'Verified: the handle is registered', rig.authority.space, '<script>alert(2)</script>', `{"a":["${MARKUP}"]}`, 'a\\u202eb')
  assert.equal(await page.locator('main :is(img, script, a[href^=javascript])').count(), 0)

  await lookUp(page, (await stamp(rig.first, MARKUP)).proof.mth)
  await shows(page, 'main h3', MARKUP)
  assert.equal(await page.locator('main img').count(), 0)
  page.removeAllListeners('console')
  await assert.rejects(page.evaluate(() => (document.body.innerHTML = '<b>')), /TrustedHTML/)
})

test('markup in a provider’s address stays text, and many holders are paged', async (t) => {
  const [address, cid, marker] = [`/dns4/${MARKUP}/tcp/80`, await newCid(), await newCid()]
  const publisher = await startPublisher(t, [address])
  for (let number = 0; number < 21; number += 1) await publisher.advertise(`${MARKUP}${number}`, cid)
  await publisher.advertise('last', marker)
  await publisher.announce(rig.last)
  const page = await rig.browser.newPage(t)
  await untilFound(page, rig.last, marker)

  await lookUp(page, cid)
  await shows(page, 'main', 'on this page of several', address, 'Number 1 of 20')
  await page.locator('text=Draw its path').nth(2).click()
  await shows(page, '.trail', 'Number 3 of 20')
  await page.click('text=Next page')
  await shows(page, 'main', 'Back to the first page')
  assert.equal(await page.locator('main h3').count(), 1)
  for (const [name, heading] of [[publisher.id, 'Peer'], [/^bafy/, 'Advertisement chain']]) {
    await page.getByRole('link', { name }).first().click()
    await shows(page, '.title', heading)
    await shows(page, 'main', address)
    assert.equal(await page.locator('main img').count(), 0)
  }
})

test('an mth reference opens its round, pasted or as a URL', async (t) => {
  const { mth } = (await stamp(rig.last, 'hello')).proof
  const index = /\/(\d+)#/.exec(mth)[1]
  await stamp(rig.last, 'a later round')
  const page = await rig.browser.newPage(t)
  await page.goto(`http://${mth}`)
  await shows(page, 'main', `Round ${index}`, 'Verified: the reference matches', 'hello')

  await lookUp(page, mth.replace(`/${index}#`, '/0#'))
  await shows(page, '.banner.bad', 'This reference is not in this node’s log')
  await lookUp(page, mth)
  await shows(page, '.banner.good', 'the reference matches')
  await lookUp(page, 999999)
  await shows(page, '.empty', 'The log has no such round')
})

test('what cannot be looked up says why', async (t) => {
  const page = await rig.open(t, rig.last, 'constructor')
  await shows(page, '.empty', 'There is no such page')
  for (const [text, reason] of [[MARKUP, 'It is not a CID'], ['@a b', 'A handle looks like'], [rig.root.slice(0, -4), 'copied whole']]) {
    await lookUp(page, text)
    await shows(page, '.banner.warn', reason)
  }
})

test('it works by keyboard alone', async (t) => {
  const page = await rig.open(t, rig.last)
  const focused = () => page.evaluate(() => document.activeElement.textContent)
  await shows(page, 'main', 'At a glance')
  await page.keyboard.press('Tab')
  assert.equal(await focused(), 'Skip to content')
  await page.keyboard.press('/')
  await page.keyboard.type(`${rig.root}\n`)
  await shows(page, '.banner.good', 'Verified')
  await page.keyboard.press('Tab')
  assert.equal(await focused(), 'Pin a key')
  await page.keyboard.press('Tab')
  assert.equal(await focused(), rig.first.peerId)
  await page.keyboard.press('Enter')
  await shows(page, '.banner.good', 'the peer is a provider')
  await page.goBack()
  await shows(page, '.banner.good', '1 provider')
})
