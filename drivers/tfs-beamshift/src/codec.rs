//! Shifts, coil currents and register values.

use parfocal_hal::{Error, ErrorKind, Result};

/// Amperes in a coil at either end of its register.
const FULL: f64 = 0.0422;
/// Amperes in one count.
const COUNT: f64 = 2.0 * FULL / u16::MAX as f64;
/// The SEM's calibration is per micrometre.
const MICROMETRE: f64 = 1e-6;
/// The squared sine of the angle between x and y below which they count as one direction.
const PARALLEL: f64 = 1e-6;

/// The registers: lower X, lower Y, upper X, upper Y.
pub(crate) type Coils = [u16; 4];

/// How the four coil currents follow from a shift.
#[derive(Debug, Clone, PartialEq)]
pub struct Calibration {
    /// Amperes in each coil for a metre of x, and of y.
    forward: [[f64; 4]; 2],
    /// Its least-squares inverse: metres of x, and of y, for an ampere in each coil.
    inverse: [[f64; 4]; 2],
}

fn dot(a: [f64; 4], b: [f64; 4]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Calibration {
    /// From the four pairs that the SEM supplies, in amperes per micrometre.
    pub fn new(xl: [f64; 2], xu: [f64; 2], yl: [f64; 2], yu: [f64; 2]) -> Result<Self> {
        let forward = [(xl, xu), (yl, yu)].map(|(lower, upper)| {
            [lower[0], -lower[1], -upper[0], -upper[1]].map(|amperes| amperes / MICROMETRE)
        });
        let [x, y] = forward;
        let (xx, xy, yy) = (dot(x, x), dot(x, y), dot(y, y));
        let determinant = xx * yy - xy * xy;
        if !(determinant.is_normal() && determinant > PARALLEL * xx * yy) {
            let message = "the calibration cannot tell x from y; copy its four pairs from the SEM";
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        let inverse = [(yy, x, y), (xx, y, x)].map(|(square, own, other)| {
            std::array::from_fn(|coil| (square * own[coil] - xy * other[coil]) / determinant)
        });
        Ok(Self { forward, inverse })
    }

    /// `None` if a coil would need more than its full current.
    pub(crate) fn encode(&self, [x, y]: [f64; 2]) -> Option<Coils> {
        let counts: [f64; 4] = std::array::from_fn(|coil| {
            let amperes = x * self.forward[0][coil] + y * self.forward[1][coil];
            ((amperes / FULL + 1.0) * f64::from(u16::MAX) / 2.0).round()
        });
        let fit = counts.iter().all(|count| (0.0..=u16::MAX.into()).contains(count));
        fit.then(|| counts.map(|count| count as u16))
    }

    /// The shift that fits the currents best.
    pub(crate) fn decode(&self, coils: Coils) -> [f64; 2] {
        self.inverse.map(|row| dot(row, coils.map(|count| f64::from(count) * COUNT - FULL)))
    }

    /// How far each axis reaches while the other is at 0.
    pub(crate) fn reach(&self) -> [f64; 2] {
        self.forward.map(|column| FULL / column.into_iter().map(f64::abs).fold(0.0, f64::max))
    }

    /// Twice the most by which rounding the currents can shift each axis.
    pub(crate) fn step(&self) -> [f64; 2] {
        self.inverse.map(|row| dot(row.map(f64::abs), [COUNT; 4]))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn currents_have_the_controllers_order_and_signs() {
        let calibration =
            Calibration::new([1e-4, 2e-4], [3e-4, 4e-4], [5e-4, 0.0], [0.0, 1e-4]).unwrap();
        assert_eq!(calibration.encode([0.0, 0.0]), Some([0x8000; 4]));
        // 11, -2, -3 and -6 mA.
        assert_eq!(calibration.encode([10e-6, 20e-6]), Some([41309, 31215, 30438, 28109]));
        assert_eq!(calibration.encode([105.5e-6, 0.0]).unwrap()[3], 0);
        assert_eq!(calibration.encode([106e-6, 0.0]), None);
        assert_eq!(calibration.encode([f64::NAN, 0.0]), None);
        assert!(Calibration::new([1.0, 2.0], [3.0, 4.0], [2.0, 4.0], [6.0, 8.0]).is_err());
        assert!(Calibration::new([f64::NAN, 2.0], [3.0, 4.0], [2.0, 0.0], [6.0, 8.0]).is_err());
    }

    proptest! {
        #[test]
        fn a_shift_reads_back_within_half_a_step(
            [xl, xu, yl, yu] in prop::array::uniform4(prop::array::uniform2(-1e-3..1e-3f64)),
            shift in prop::array::uniform2(-20e-6..20e-6f64),
            garbage: [u16; 4],
        ) {
            let calibration = Calibration::new(xl, xu, yl, yu).unwrap();
            let back = calibration.decode(calibration.encode(shift).unwrap());
            for axis in 0..2 {
                prop_assert!((back[axis] - shift[axis]).abs() <= 0.501 * calibration.step()[axis]);
                prop_assert!(calibration.decode(garbage)[axis].is_finite());
            }
        }
    }
}
