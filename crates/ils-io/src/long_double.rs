//! Long doubles. NumPy tags x86's 80 bits with their padding just as it tags the 128 bits of ARM,
//! RISC-V and others, so only the numbers themselves tell the format.

use crate::error::{Result, invalid};

/// Both formats have 15 bits of exponent, with this bias.
const BIAS: i32 = 16383;
const NOT_FINITE: i32 = 0x7fff;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LongDouble {
    /// 64 bits of significand with an explicit leading 1, the exponent, the sign, and padding that may hold anything.
    X86,
    /// IEEE binary128: 112 bits of fraction, the exponent and the sign.
    Quad,
}

struct Parts {
    negative: bool,
    exponent: i32,
    /// Its leading 1 is the top bit.
    significand: u128,
}

impl LongDouble {
    fn parts(self, bits: u128) -> Parts {
        let top = (bits >> if self == Self::X86 { 64 } else { 112 }) as u16;
        let exponent = i32::from(top & 0x7fff);
        let significand = match self {
            Self::X86 => bits << 64,
            Self::Quad => u128::from(exponent != 0) << 127 | bits << 16 >> 1,
        };
        Parts { negative: top >> 15 == 1, exponent, significand }
    }

    /// The nearest `f64`.
    pub(crate) fn value(self, bits: u128) -> f64 {
        let Parts { negative, exponent, significand } = self.parts(bits);
        // Two factors, since 2^power itself may be out of range where the product is not.
        let power = (exponent - BIAS - 127).clamp(-2000, 2000);
        let two_to = |power: i32| f64::from_bits(((power + 1023) as u64) << 52);
        let magnitude = match exponent {
            NOT_FINITE if significand << 1 != 0 => f64::NAN,
            _ => significand as f64 * two_to(power / 2) * two_to(power - power / 2),
        };
        if negative { -magnitude } else { magnitude }
    }
}

/// What an array looks like in one format. Zeros do not count.
#[derive(Default)]
struct Tally {
    /// Bit patterns that are no numbers.
    invalid: usize,
    /// Finite numbers that no `f64` comes near. Nearly all misread bits are such.
    beyond: usize,
    within: usize,
    /// Those within that lie between 2⁻⁶⁴ and 2⁶⁴ or are not finite, as one in 250 misread exponents does.
    everyday: usize,
}

impl Tally {
    fn see(&mut self, Parts { exponent, significand, .. }: Parts) {
        const RANGE_OF_F64: i32 = 1075;
        if (significand >> 127 == 1) != (exponent != 0) {
            self.invalid += 1;
        } else if significand != 0 {
            let size = if exponent == NOT_FINITE { 0 } else { (exponent - BIAS).abs() };
            self.beyond += usize::from(size > RANGE_OF_F64);
            self.within += usize::from(size <= RANGE_OF_F64);
            self.everyday += usize::from(size <= 64);
        }
    }

    fn is_plausible(&self) -> bool {
        self.invalid == 0 && self.beyond <= self.within
    }
}

#[derive(Default)]
pub(crate) struct Evidence {
    x86: Tally,
    quad: Tally,
    /// Some zero of x86 has padding that would be an unlikely quad: neither round nor of full length.
    has_old_padding: bool,
}

impl Evidence {
    pub(crate) fn see(&mut self, bits: u128) {
        self.x86.see(LongDouble::X86.parts(bits));
        let quad = LongDouble::Quad.parts(bits);
        // Its fraction ends in the last byte of the padding, past the 23 bits of an `f32`, and it is no large integer.
        self.has_old_padding |= (80..88).contains(&bits.trailing_zeros()) && quad.exponent < BIAS + 24;
        self.quad.see(quad);
    }

    pub(crate) fn verdict(&self) -> Result<LongDouble> {
        // Padding often holds old doubles, which pass for quads. So many everyday numbers outweigh it.
        let convincing = if self.has_old_padding { 1 } else { 3 };
        let Self { x86, quad, .. } = self;
        match (x86.is_plausible(), quad.is_plausible()) {
            (true, false) => Ok(LongDouble::X86),
            (false, true) => Ok(LongDouble::Quad),
            (true, true) if x86.everyday >= quad.within.min(convincing) => Ok(LongDouble::X86),
            (true, true) => Err(invalid!(
                "the long doubles may be x86's or ARM's, which NumPy does not tell apart; save them as float64"
            )),
            (false, false) => Err(invalid!(
                "the long doubles are in an unknown format, or out of the range of float64; save them as float64"
            )),
        }
    }
}
