const sharp = require('sharp');

exports.answer = async () => {
  const png = await sharp({ create: { width: 40, height: 20, channels: 3, background: 'red' } })
    .png()
    .toBuffer();
  const { data, info } = await sharp(png).resize(2).raw().toBuffer({ resolveWithObject: true });
  return { size: [info.width, info.height], pixels: data.toString('hex') };
};
