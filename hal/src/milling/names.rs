//! The words for cuts and scan directions, which protocols and Thermo Fisher's software share.

use super::{Cut, ScanDirection};

impl Cut {
    /// Each with its name in a protocol.
    pub const NAMES: [(&str, Self); 3] = [
        ("Rectangle", Self::Even),
        ("RegularCrossSection", Self::Ramp),
        ("CleaningCrossSection", Self::Cleaning),
    ];
}

impl ScanDirection {
    /// Each with its name in a protocol.
    pub const NAMES: [(&str, Self); 4] = [
        ("TopToBottom", Self::TopToBottom),
        ("BottomToTop", Self::BottomToTop),
        ("LeftToRight", Self::LeftToRight),
        ("RightToLeft", Self::RightToLeft),
    ];
}
