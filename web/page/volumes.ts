// Makes one archive of what was picked: a file, or all the volumes of one.

const VOLUME = /^(.+)\.(\d{3,})$/;

export interface Joined {
  name: string;
  blob: Blob;
  isSplit: boolean;
}

/** Joining copies nothing. A string says why the files are not one archive. */
export function join(files: File[]): Joined | string {
  const volumes = files.map((file) => {
    const [, name, number] = VOLUME.exec(file.name) ?? [];
    return { file, name, number: Number(number) };
  });
  const [first] = volumes.sort((a, b) => a.number - b.number);
  if (!first) {
    return "Nothing was picked.";
  }
  // One file with a number of any other kind, such as a year, is just a file.
  if (files.length === 1 && first.number !== 1 && !first.name?.endsWith(".cz")) {
    return { name: first.file.name, blob: first.file, isSplit: false };
  }
  const { name } = first;
  if (name === undefined || volumes.some((volume) => volume.name !== name)) {
    return "Pick one archive, or all the volumes of one. To make an archive, go to Pack.";
  }
  const gap = volumes.findIndex(({ number }, index) => number !== index + 1);
  if (gap >= 0) {
    return `${name}.${String(gap + 1).padStart(3, "0")} is missing. Pick all the volumes at once.`;
  }
  return { name, blob: new Blob(volumes.map(({ file }) => file)), isSplit: true };
}
