import * as cheerio from 'cheerio';

export function answer() {
  const $ = cheerio.load('<ul><li class="fruit">Apple<li>Salt &amp; oil</ul>');
  $('li:not(.fruit)').addClass('other');
  return { html: $('ul').html(), texts: $.extract({ items: ['li'] }) };
}
