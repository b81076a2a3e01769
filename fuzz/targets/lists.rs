#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    durans_fuzz::harness::lists(input);
});
