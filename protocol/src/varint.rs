//! Unsigned LEB128, as multiformats uses it: minimal, and at most ten bytes.

/// Takes one varint off the front of `input`. `None` if it is cut short, too
/// long or not minimal; `input` is then left as it was.
pub fn take(input: &mut &[u8]) -> Option<u64> {
    let (value, rest) = unsigned_varint::decode::u64(input).ok()?;
    // The decoder drops the bits of a tenth byte that do not fit.
    if input.len() - rest.len() == 10 && input[9] > 1 {
        return None;
    }
    *input = rest;
    Some(value)
}

/// Takes a varint length, and then that many bytes, off the front of `input`.
pub fn take_prefixed<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let mut rest = *input;
    let length = usize::try_from(take(&mut rest)?).ok()?;
    let (bytes, rest) = rest.split_at_checked(length)?;
    *input = rest;
    Some(bytes)
}

/// Appends `value`.
pub fn put(output: &mut Vec<u8>, value: u64) {
    let mut buffer = unsigned_varint::encode::u64_buffer();
    output.extend_from_slice(unsigned_varint::encode::u64(value, &mut buffer));
}

/// Appends the length of `bytes`, and then `bytes`.
pub fn put_prefixed(output: &mut Vec<u8>, bytes: &[u8]) {
    put(output, bytes.len() as u64);
    output.extend_from_slice(bytes);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_round_trip() {
        for value in [0, 127, 128, 0x0d1d, u64::MAX] {
            let mut bytes = Vec::new();
            put(&mut bytes, value);
            let mut input = bytes.as_slice();
            assert_eq!(take(&mut input), Some(value));
            assert!(input.is_empty());
        }
    }

    #[test]
    fn short_padded_and_overflowing_input_is_refused() {
        let overflow = [[0xff; 9].as_slice(), &[0x02]].concat();
        for bytes in [&[][..], &[0x80], &[0x81, 0x00], &overflow] {
            assert_eq!(take(&mut &bytes[..]), None);
        }
        assert_eq!(take_prefixed(&mut &[3, 1, 2][..]), None);
    }
}
