#![no_main]

waymark_fuzz::target!(envelope);
