//! Made-up records, floats and mail, for the tests of the stages and of the product.

use super::Rng;

const CITIES: [(&str, &str); 5] =
    [("Oslo", "NO"), ("Lima", "PE"), ("Pune", "IN"), ("Kraków", "PL"), ("Perth", "AU")];

/// One sale. Its fields depend on each other and on the sale before, as those of real tables do.
pub struct Sale {
    pub id: usize,
    pub time: String,
    pub city: &'static str,
    pub country: &'static str,
    /// In hundredths. The last is the sum of the others.
    pub amounts: [usize; 3],
}

pub fn sales(count: usize) -> Vec<Sale> {
    let (mut rng, mut second) = (Rng::new(27), 0);
    let sale = |index| {
        second += rng.below(40);
        let [day, hour, minute] = [1 + second / 86_400 % 28, second / 3600 % 24, second / 60 % 60];
        let ((city, country), price, fee) =
            (CITIES[rng.below(5)], rng.below(90_000), rng.below(900));
        Sale {
            id: 100_000 + index,
            time: format!("2024-02-{day:02} {hour:02}:{minute:02}:{:02}", second % 60),
            city,
            country,
            amounts: [price, fee, price + fee],
        }
    };
    (0..count).map(sale).collect()
}

impl Sale {
    pub fn fields(&self) -> [String; 7] {
        let [price, fee, total] =
            self.amounts.map(|cents| format!("{}.{:02}", cents / 100, cents % 100));
        [
            self.id.to_string(),
            self.time.clone(),
            self.city.into(),
            self.country.into(),
            price,
            fee,
            total,
        ]
    }
}

/// The text that `write` makes of each sale's fields.
pub fn records(count: usize, write: impl Fn([String; 7]) -> String) -> Vec<u8> {
    sales(count).iter().flat_map(|sale| write(sale.fields()).into_bytes()).collect()
}

pub fn csv(count: usize) -> Vec<u8> {
    [
        b"id,time,city,country,price,fee,total\n".to_vec(),
        records(count, |fields| fields.join(",") + "\n"),
    ]
    .concat()
}

pub fn json_lines(count: usize) -> Vec<u8> {
    records(count, |[id, time, city, country, price, fee, total]| {
        let place = format!(r#"{{"city":"{city}","country":"{country}"}}"#);
        format!(
            r#"{{"id":{id},"time":"{time}","place":{place},"amounts":[{price},{fee},{total}]}}"#
        ) + "\n"
    })
}

pub fn log(count: usize) -> Vec<u8> {
    records(count, |[id, time, city, _, price, fee, total]| match id.ends_with('7') {
        true => format!("[{time}] WARN order {id} waits for {fee}ms\n"),
        false => format!(
            "[{time}] INFO order {id} from city={city} costs {price} plus {fee} is {total}\n"
        ),
    })
}

pub fn sql(count: usize) -> Vec<u8> {
    records(count, |[id, time, city, country, price, fee, total]| {
        format!(
            "INSERT INTO sales VALUES ({id}, '{time}', '{city}''s', '{country}', {price}, {fee}, {total});\n"
        )
    })
}

/// About a bell curve around zero.
pub fn weights(count: usize) -> Vec<f32> {
    let mut rng = Rng::new(28);
    let weight = |_| (0..4).map(|_| rng.below(1 << 24) as f32 - 8_388_608.0).sum::<f32>() / 3.3e8;
    (0..count).map(weight).collect()
}

pub fn f32_bytes(weights: &[f32]) -> Vec<u8> {
    weights.iter().flat_map(|weight| weight.to_le_bytes()).collect()
}

pub fn bf16_bytes(weights: &[f32]) -> Vec<u8> {
    weights.iter().flat_map(|weight| ((weight.to_bits() >> 16) as u16).to_le_bytes()).collect()
}

/// Base64 with its padding, in lines of `line_len` digits.
pub fn base64(content: &[u8], line_len: usize, line_break: &str) -> String {
    use ::base64::Engine;
    let digits = ::base64::engine::general_purpose::STANDARD.encode(content);
    let lines = digits.as_bytes().chunks(line_len).map(|line| str::from_utf8(line).unwrap());
    Vec::from_iter(lines).join(line_break)
}

pub fn mail(attachment: &[u8]) -> Vec<u8> {
    let head = "Subject: A file\r\nContent-Transfer-Encoding: base64\r\n\r\n";
    format!("{head}{}\r\n--end--\r\n", base64(attachment, 76, "\r\n")).into_bytes()
}
