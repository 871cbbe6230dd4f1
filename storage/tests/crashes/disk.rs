//! A backend in memory that promises no more than [`Backend`] asks for.

use std::{collections::BTreeMap, sync::Arc};

use parking_lot::Mutex;
use waymark_storage::{Backend, BackendError, Sequence, Write};

pub(super) type Image = BTreeMap<Arc<[u8]>, Arc<[u8]>>;
/// A key with its new value, or with none.
type Change = (Arc<[u8]>, Option<Arc<[u8]>>);

/// How much of a call takes effect, though it reports a failure.
#[derive(Debug, Clone, Copy)]
pub(super) enum Fault {
    Lost,
    Torn,
    Stored,
}

/// The disk between two calls.
#[derive(Clone)]
pub(super) struct Moment {
    durable: Arc<Image>,
    unflushed: Vec<Change>,
}

impl Moment {
    /// What a power cut leaves. `survives` is asked about each unflushed write.
    pub(super) fn cut(&self, mut survives: impl FnMut() -> bool) -> Image {
        let mut image = Image::clone(&self.durable);
        let kept = self.unflushed.iter().filter(|_| survives());
        kept.for_each(|change| apply(&mut image, change.clone()));
        image
    }
}

fn apply(image: &mut Image, (key, value): Change) {
    match value {
        Some(value) => image.insert(key, value),
        None => image.remove(&key),
    };
}

struct State {
    visible: Image,
    now: Moment,
    /// The disk before each call.
    past: Vec<Moment>,
    /// After how many more calls one fails.
    fault: Option<(usize, Fault)>,
}

impl State {
    fn change(&mut self, change: Change) {
        apply(&mut self.visible, change.clone());
        self.now.unflushed.push(change);
    }

    fn keys(&self, prefix: &[u8], from: &[u8]) -> impl Iterator<Item = Arc<[u8]>> {
        let onward = self.visible.range(Arc::from(prefix.max(from))..);
        let keys = onward.map(|(key, _)| Arc::clone(key));
        keys.take_while(move |key| key.starts_with(prefix))
    }

    fn write(&mut self, write: Write) {
        match write {
            Write::Put(key, value) => self.change((key.into(), Some(value.into()))),
            Write::Delete(key) => self.change((key.into(), None)),
            Write::DeleteAll(prefix) => {
                for key in Vec::from_iter(self.keys(&prefix, &[])) {
                    self.change((key, None));
                }
            }
        }
    }
}

#[derive(Clone)]
pub(super) struct Disk(Arc<Mutex<State>>);

impl Disk {
    pub(super) fn holding(image: &Image) -> Self {
        Self(Arc::new(Mutex::new(State {
            visible: image.clone(),
            now: Moment {
                durable: Arc::new(image.clone()),
                unflushed: Vec::new(),
            },
            past: Vec::new(),
            fault: None,
        })))
    }

    /// What readers see, flushed or not.
    pub(super) fn image(&self) -> Image {
        self.0.lock().visible.clone()
    }

    pub(super) fn now(&self) -> Moment {
        self.0.lock().now.clone()
    }

    /// The disk as it was before each call since this was last asked.
    pub(super) fn past(&self) -> Vec<Moment> {
        std::mem::take(&mut self.0.lock().past)
    }

    pub(super) fn fail_after(&self, calls: usize, fault: Fault) {
        self.0.lock().fault = Some((calls, fault));
    }

    /// Whether the call that was to fail has been made. If not, none will fail.
    pub(super) fn has_failed(&self) -> bool {
        self.0.lock().fault.take().is_none()
    }

    /// Makes one call, which has an effect for each of `parts`.
    fn call<T>(
        &self,
        mut parts: Vec<T>,
        mut effect: impl FnMut(&mut State, T),
    ) -> Result<(), BackendError> {
        let state = &mut *self.0.lock();
        state.past.push(state.now.clone());
        let fault = state.fault.take_if(|(calls, _)| *calls == 0);
        if let Some((calls, _)) = &mut state.fault {
            *calls -= 1;
        }
        match fault {
            Some((_, Fault::Lost)) => parts.clear(),
            Some((_, Fault::Torn)) => parts.truncate(parts.len() / 2),
            Some((_, Fault::Stored)) | None => {}
        }
        parts.into_iter().for_each(|part| effect(state, part));
        fault.map_or(Ok(()), |_| Err(BackendError::new("injected")))
    }
}

impl Backend for Disk {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, BackendError> {
        Ok(self.0.lock().visible.get(key).map(|value| value.to_vec()))
    }

    fn scan(&self, prefix: &[u8], from: &[u8], limit: usize) -> Result<Vec<Vec<u8>>, BackendError> {
        let state = self.0.lock();
        let keys = state.keys(prefix, from).take(limit);
        Ok(keys.map(|key| key.to_vec()).collect())
    }

    fn write(&self, batch: Vec<Write>) -> Result<(), BackendError> {
        self.call(batch, State::write)
    }

    fn sequence(&self, prefix: &[u8]) -> Result<Option<Box<dyn Sequence>>, BackendError> {
        self.write(Vec::new())?;
        Ok(Some(Box::new(Values {
            disk: self.clone(),
            prefix: prefix.into(),
            values: Vec::new(),
        })))
    }

    fn flush(&self) -> Result<(), BackendError> {
        self.call(vec![()], |state, ()| {
            state.now.durable = Arc::new(state.visible.clone());
            state.now.unflushed.clear();
        })
    }

    fn compare_and_swap(
        &self,
        key: &[u8],
        old: Option<&[u8]>,
        new: &[u8],
    ) -> Result<bool, BackendError> {
        let matches = self.get(key)?.as_deref() == old;
        let put = matches.then(|| Write::Put(key.into(), new.into()));
        self.write(Vec::from_iter(put)).map(|()| matches)
    }
}

/// As with a file, these become durable by themselves, ahead of any unflushed writes.
struct Values {
    disk: Disk,
    prefix: Vec<u8>,
    values: Vec<Change>,
}

impl Sequence for Values {
    fn append(&mut self, value: &[u8]) -> Result<(), BackendError> {
        let number = self.values.len() as u32;
        // No append changes the disk, so the first stands for them all.
        if number == 0 {
            self.disk.write(Vec::new())?;
        }
        let key = [&self.prefix[..], &number.to_be_bytes()].concat();
        self.values.push((key.into(), Some(value.into())));
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<(), BackendError> {
        self.disk.call(self.values, |state, change| {
            apply(Arc::make_mut(&mut state.now.durable), change.clone());
            apply(&mut state.visible, change);
        })
    }
}
